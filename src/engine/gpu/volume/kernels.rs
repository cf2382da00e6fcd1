//! The kernels in two velocities: their files in `shaders/volume/`, their parameters, and how one is dispatched.
//! The shader's `Params` says what each parameter means, and a test holds the two layouts together.

use std::collections::HashMap;
use std::sync::Arc;

use crate::engine::gpu::batch::{Delivery, Dispatch, TRANSFER_BYTES};
use crate::engine::gpu::context::Context;
use crate::engine::gpu::dialect::Dialect;
use crate::engine::gpu::dispatcher::Gpu;
use crate::engine::gpu::format::Components;
use crate::engine::gpu::pipeline::{Binding, Pipeline};
use crate::engine::gpu::shader::arithmetic;
use crate::engine::gpu::texels::Texels;
use crate::engine::gpu::uniform::{Packed, Uniform, uniform};
use crate::engine::volume::{FAINTEST, GAUSS_HERMITE, Line, Wanted};
use crate::engine::{Precision, Ticket, Values};
use crate::error::Result;

/// A node of a pass over f is this share of the work of a point in a submap, by which submissions are limited.
const NODES_PER_WORK: usize = 32;

// In `cells.wgsl`, for every kernel.
uniform! { Geometry {
    nx: usize, ny: usize, ni: usize, nj: usize, quads: usize, slab_rows: usize, first_row: usize, end_row: usize,
    first_sent: usize, first_returned: usize
} }
uniform! { KickParams { ripple: f64, products: usize, run: usize } }
uniform! { DriftParams {
    middle_x: f64, middle_y: f64, per_i_x: f64, per_i_y: f64, per_j_x: f64, per_j_y: f64, run: usize, parts: usize
} }
uniform! { GatherParams { parts: usize, rows: usize } }
uniform! { CopyParams { first: usize, count: usize, width: usize, pitch: usize } }
uniform! { RetraceParams { count: usize, kicks: usize, stride: usize, x_cells: usize, y_cells: usize } }
uniform! { NoParams {} }

/// What a kick does besides its shift.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Terms {
    None,
    Maxwellian,
    Gain,
}

/// How many slabs f lies in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slabs {
    One,
    Several,
}

/// What the slabs of f are. Lavapipe reads a texture several times as fast as a buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Storage {
    Buffers,
    Textures,
}

/// A row of a slab's texture has two to this power of values.
const ROW_BITS: u32 = 14;

/// A shader, with all that is compiled into it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kernel {
    Load,
    Unload,
    Kick(Terms, Slabs),
    /// In i (0) or in j (1).
    Diffuse(usize, Slabs),
    /// With the rows of y in a tile, which are 1 only without a y.
    Drift(Wanted, usize),
    Gather(Wanted, usize),
    Marginals,
    Retrace(Terms),
}

macro_rules! wgsl {
    ($($file:literal),+) => { concat!($(include_str!(concat!("../../../../shaders/", $file, ".wgsl"))),+) };
}

impl Kernel {
    pub fn name(self) -> &'static str {
        match self {
            Self::Load => "volume_load",
            Self::Unload => "volume_unload",
            Self::Kick(..) => "volume_kick",
            Self::Diffuse(..) => "volume_diffuse",
            Self::Drift(..) => "volume_drift",
            Self::Gather(..) => "volume_gather",
            Self::Marginals => "volume_marginals",
            Self::Retrace(_) => "volume_retrace",
        }
    }

    pub fn source(self, precision: Precision, storage: Storage) -> String {
        let of_terms = |terms| {
            format!("const RELAXES = {};\nconst GAINS = {};\n", terms >= Terms::Maxwellian, terms == Terms::Gain)
        };
        let of_slabs = |slabs| format!("const SPANS = {};\n", slabs == Slabs::Several);
        let of_sums = |wanted, rows: usize| {
            let (moments, totals, has_y) = (wanted >= Wanted::Moments, wanted == Wanted::Everything, rows > 1);
            format!(
                "const WANTS_MOMENTS = {moments};\nconst WANTS_TOTALS = {totals};\nconst TILE_ROWS = {rows};\nconst HAS_Y = {has_y};\n"
            )
        };
        let (constants, files) = match self {
            Self::Load | Self::Unload => {
                // An array cannot be bound for both at once.
                let transfer = match self {
                    Self::Load => "write_one(place, inbox[geometry.first_sent + index])",
                    _ => "outbox[geometry.first_returned + index] = in_own(place)",
                };
                (format!("fn transfer(index: i32, place: i32) {{ {transfer}; }}\n"), wgsl!("volume/copy"))
            }
            Self::Kick(terms, slabs) => (
                of_terms(terms) + &of_slabs(slabs) + &names_of_lines(),
                wgsl!("shared/lagrange", "volume/window", "volume/slabs", "volume/kick"),
            ),
            Self::Diffuse(axis, slabs) => {
                let rule = GAUSS_HERMITE.map(|[place, weight]| format!("vec2<real>({place:e}, {weight:e})")).join(", ");
                let constants = format!("const IS_IN_J = {};\nconst GAUSS_HERMITE = array({rule});\n", axis == 1);
                (constants + &of_slabs(slabs), wgsl!("shared/lagrange", "volume/slabs", "volume/diffuse"))
            }
            Self::Drift(wanted, rows) => {
                (of_sums(wanted, rows), wgsl!("shared/lagrange", "volume/window", "volume/drift"))
            }
            Self::Gather(wanted, rows) => (of_sums(wanted, rows), wgsl!("volume/gather")),
            Self::Marginals => (String::new(), wgsl!("volume/marginals")),
            Self::Retrace(terms) => (of_terms(terms), wgsl!("volume/retrace")),
        };
        let slabs = match storage {
            Storage::Buffers => wgsl!("volume/in_buffers").to_owned(),
            Storage::Textures => format!("const ROW_BITS = {ROW_BITS}u;\n{}", wgsl!("volume/in_textures")),
        };
        format!(
            "{}const FAINTEST: real = {FAINTEST:e};\n{constants}{}{slabs}{files}",
            arithmetic(precision),
            wgsl!("volume/cells")
        )
    }
}

fn names_of_lines() -> String {
    let lines = [
        ("SOURCE_I", Line::SourceI),
        ("SOURCE_J", Line::SourceJ),
        ("KEEP", Line::Keep),
        ("AMPLITUDE", Line::Amplitude),
        ("MEAN_I", Line::MeanI),
        ("MEAN_J", Line::MeanJ),
        ("COLDNESS_I", Line::ColdnessI),
        ("COLDNESS_J", Line::ColdnessJ),
        ("BEFORE", Line::Before),
        ("AFTER", Line::After),
    ];
    lines.map(|(name, line)| format!("const {name} = {};\n", line as usize)).concat()
}

/// One dispatch.
pub struct Call<'a> {
    pub kernel: Kernel,
    pub geometry: Geometry,
    pub params: &'a dyn Uniform,
    pub invocations: [usize; 3],
    /// Its bindings from 1 on.
    pub arrays: &'a [&'a Binding],
    /// The nodes that it goes through, or the points times the kicks.
    pub nodes: usize,
}

/// The values of an array whose rows of `width` lie `pitch` apart.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub array: &'a Binding,
    pub width: usize,
    pub pitch: usize,
}

impl<'a> From<&'a Binding> for Rows<'a> {
    fn from(array: &'a Binding) -> Self {
        Self { array, width: 1, pitch: 1 }
    }
}

/// Puts an engine's dispatches into its run's channel, in order. It compiles each kernel when that is first used.
pub struct Caller {
    gpu: Arc<Gpu>,
    pipelines: HashMap<(Kernel, Storage), Arc<Pipeline>>,
    groups: HashMap<(Kernel, Vec<Binding>), wgpu::BindGroup>,
}

impl Caller {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self { gpu: gpu.clone(), pipelines: HashMap::new(), groups: HashMap::new() }
    }

    pub fn context(&self) -> &Context {
        &self.gpu.context
    }

    fn buffer(&self, values: usize) -> Result<wgpu::Buffer> {
        self.context()
            .buffer(values.next_multiple_of(4) * self.context().precision.bytes(), wgpu::BufferUsages::STORAGE)
    }

    /// A slab of zeros.
    pub fn slab(&self, values: usize) -> Result<Binding> {
        let context = self.context();
        if context.dialect == Dialect::Lavapipe && context.precision == Precision::F32 {
            let size = [1 << ROW_BITS, values.div_ceil(1 << ROW_BITS)];
            return Ok((&Texels::of(Components::One, context, size, 1)?).into());
        }
        self.buffer(values).map(Binding::Buffer)
    }

    /// The buffer in `slot`, which is replaced if it has no room for so many `values`.
    pub fn room(&mut self, slot: &mut Option<wgpu::Buffer>, values: usize) -> Result<Binding> {
        if let Some(buffer) =
            slot.as_ref().filter(|buffer| buffer.size() as usize >= values * self.context().precision.bytes())
        {
            return Ok(Binding::Buffer(buffer.clone()));
        }
        // A bind group keeps its buffers alive.
        self.groups.clear();
        Ok(Binding::Buffer(slot.insert(self.buffer(values)?).clone()))
    }

    /// For a call with these `arrays`.
    pub fn pipeline(&mut self, kernel: Kernel, arrays: &[&Binding]) -> Result<Arc<Pipeline>> {
        let has_texture = arrays.iter().any(|array| matches!(array, Binding::Texture(_)));
        let key @ (_, storage) = (kernel, if has_texture { Storage::Textures } else { Storage::Buffers });
        if !self.pipelines.contains_key(&key) {
            self.pipelines
                .insert(key, self.gpu.pipeline(kernel.name(), kernel.source(self.context().precision, storage))?);
        }
        Ok(self.pipelines[&key].clone())
    }

    pub fn call(&mut self, call: Call) -> Result<()> {
        self.enqueue(call, &[], 0).map(drop)
    }

    fn enqueue(&mut self, call: Call, sent: &[u8], returned: usize) -> Result<Option<Arc<Delivery>>> {
        let Call { kernel, geometry, params, invocations, arrays, nodes } = call;
        let pipeline = self.pipeline(kernel, arrays)?;
        let Context { link, faults, seat, precision, .. } = &self.gpu.context;
        let mailboxes = [&seat.0.mailboxes.inbox, &seat.0.mailboxes.outbox];
        let key = (kernel, arrays.iter().map(|&array| array.clone()).collect());
        let bind = |(_, arrays): &(Kernel, Vec<Binding>)| pipeline.bind(&link.device, mailboxes, arrays);
        let group = faults.guard(|| Ok(self.groups.entry(key).or_insert_with_key(bind).clone()))?;
        let workgroups = [0, 1, 2].map(|axis| (invocations[axis] as u32).div_ceil(pipeline.workgroup[axis]));
        let work = if let Kernel::Retrace(_) = kernel { nodes } else { nodes / NODES_PER_WORK };
        let mut bytes = Packed::new(&NoParams {}, *precision);
        params.append_to(&mut bytes, "");
        let geometry = |[first_sent, first_returned]: [usize; 2]| {
            Packed::new(&Geometry { first_sent, first_returned, ..geometry }, *precision).bytes
        };
        let dispatch = Dispatch { pipeline, group, workgroups, work };
        self.gpu.enqueue((kernel.name(), nodes), dispatch, geometry, &bytes.bytes, sent, returned)
    }

    fn copy(
        &mut self,
        kernel: Kernel,
        rows: Rows,
        [first, count]: [usize; 2],
        sent: &[u8],
    ) -> Result<Option<Arc<Delivery>>> {
        let (params, geometry) =
            (&CopyParams { first, count, width: rows.width, pitch: rows.pitch }, Geometry::default());
        let call =
            Call { kernel, geometry, params, invocations: [count, 1, 1], arrays: &[rows.array; 2], nodes: count };
        self.enqueue(call, sent, if kernel == Kernel::Unload { count } else { 0 })
    }

    /// Writes the `bytes` of values in the run's precision, from the value `first` on.
    pub fn load(&mut self, bytes: &[u8], into: Rows, first: usize) -> Result<()> {
        let size = self.context().precision.bytes();
        let mut pieces = (first..).step_by(TRANSFER_BYTES / size).zip(bytes.chunks(TRANSFER_BYTES));
        pieces.try_for_each(|(first, sent)| self.copy(Kernel::Load, into, [first, sent.len() / size], sent).map(drop))
    }

    /// Hands `take` a ticket for each piece of the first `count` values, in order.
    pub fn unload(
        &mut self,
        from: Rows,
        count: usize,
        mut take: impl FnMut(Ticket<Values>) -> Result<()>,
    ) -> Result<()> {
        let most = TRANSFER_BYTES / self.context().precision.bytes();
        (0..count).step_by(most).try_for_each(|first| {
            let delivery = self.copy(Kernel::Unload, from, [first, most.min(count - first)], &[])?;
            take(self.gpu.ticket(delivery)?)
        })
    }

    /// Adds the first `count` values of `from` to `values`.
    pub fn fetch(&mut self, from: Rows, count: usize, values: &mut Values) -> Result<()> {
        self.unload(from, count, |piece| piece.wait().map(|piece| values.append(&piece)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::gpu::shader::Shader;
    use crate::engine::gpu::shader::tests::{fields, translate};

    fn variants() -> Vec<(Kernel, Box<dyn Uniform>)> {
        let mut all: Vec<(Kernel, Box<dyn Uniform>)> = vec![(Kernel::Marginals, Box::new(NoParams {}))];
        all.extend([Kernel::Load, Kernel::Unload].map(|kernel| (kernel, Box::new(CopyParams::default()) as _)));
        for (terms, wanted) in [(Terms::None, Wanted::Density), (Terms::Gain, Wanted::Everything)] {
            all.push((Kernel::Retrace(terms), Box::new(RetraceParams::default())));
            for (slabs, rows) in [(Slabs::One, 1), (Slabs::Several, 8)] {
                all.push((Kernel::Kick(terms, slabs), Box::new(KickParams::default())));
                all.push((Kernel::Diffuse(rows % 2, slabs), Box::new(NoParams {})));
                all.push((Kernel::Drift(wanted, rows), Box::new(DriftParams::default())));
                all.push((Kernel::Gather(wanted, rows), Box::new(GatherParams::default())));
            }
        }
        all
    }

    #[test]
    fn every_shader_translates_and_has_the_layouts_that_rust_packs() {
        for (kernel, params) in variants() {
            translate(kernel.name(), |precision| kernel.source(precision, Storage::Buffers));
            assert!(Shader::parse(&kernel.source(Precision::F32, Storage::Textures)).is_ok(), "{kernel:?}");
            for precision in [Precision::F32, Precision::F64] {
                let module = Shader::parse(&kernel.source(precision, Storage::Buffers)).unwrap().module;
                for (name, uniform) in [("Params", &*params), ("Geometry", &Geometry::default())] {
                    let mut in_rust = Packed::new(&NoParams {}, precision);
                    uniform.append_to(&mut in_rust, "");
                    let declared = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some(name));
                    let is_unused = declared.is_none() && name == "Geometry";
                    let in_wgsl = declared.map_or(Vec::new(), |(_, kind)| fields(&module, kind, 0));
                    assert!(is_unused || in_wgsl == in_rust.fields, "{name} of {kernel:?} in {precision:?}");
                }
            }
        }
    }
}
