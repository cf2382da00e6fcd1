//! Puts a kernel's WGSL together: its precision, the run's constants, the shared parts and its own file.

use super::adapter::Dialect;
use super::params::MAX_ITEMS;
use crate::engine::{
    END_MARGIN, Entry, Gain, Kick, Layout, NARROWEST, NEGLIGIBLE, Origin, Plane, Precision, Row, STRIP_ROWS, Tables,
    Transport,
};
use crate::grid::{Axis, Boundary, Grid};

macro_rules! wgsl {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+) };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shader {
    Drift,
    Kick,
    Trace,
    Advect,
    Sample,
    Resample,
    Convolve,
    Differentiate,
    DifferentiateBase,
    Indicators,
    Moments,
    Reduce,
    Pullback,
    Transport,
    Relax,
    Diffuse,
}

impl Dialect {
    /// The rows that one invocation of `resample` takes.
    pub fn resampled_rows(self) -> usize {
        match self {
            Self::Portable => 4,
            Self::Lavapipe => 32,
        }
    }

    /// The nodes that one invocation of `drift` or `kick` takes.
    pub fn shifted_nodes(self) -> usize {
        match self {
            Self::Portable => 4,
            Self::Lavapipe => 32,
        }
    }

    /// How inputs are declared and read, and what keeps a workgroup on the same rows.
    fn preamble(self, precision: Precision) -> String {
        let (scalar, format) = if precision == Precision::F32 { ("f32", "rgba32float") } else { ("u32", "rgba32uint") };
        let (source, level, barrier) = match self {
            Self::Portable => (format!("texture_2d_array<{scalar}>"), ", 0", ""),
            // The barrier shares no data. It makes lavapipe read the rows in order.
            Self::Lavapipe => (format!("texture_storage_2d_array<{format}, read>"), "", "workgroupBarrier();"),
        };
        format!(
            "alias Source = {source};\nfn keep_in_step() {{ {barrier} }}\n\
             fn fetch(source: Source, at: vec2<i32>, layer: i32) -> vec4<{scalar}> {{ return textureLoad(source, at, layer{level}); }}\n"
        )
    }
}

impl Shader {
    /// What a pullback needs.
    pub const PULLING: [Self; 3] = [Self::Pullback, Self::Differentiate, Self::DifferentiateBase];

    pub fn all_for(layout: &Layout) -> Vec<Self> {
        let transport: &[Self] = match layout.transport {
            Transport::Shifts => {
                &[Self::Drift, Self::Kick, Self::Trace, Self::Resample, Self::Convolve, Self::Indicators]
            }
            Transport::Paths => &[Self::Advect, Self::Sample, Self::Resample, Self::Convolve, Self::Indicators],
            Transport::Fluxes => &[Self::Transport, Self::Relax, Self::Convolve],
        };
        [&Self::PULLING[..], &[Self::Moments, Self::Reduce, Self::Diffuse], transport].concat()
    }

    /// The name in profiles, and the parts after the constants.
    fn parts(self) -> (&'static str, [&'static str; 2]) {
        const SUBMAPS: &str = wgsl!("shared/hermite", "shared/ends", "shared/walls", "shared/submap");
        const GAINS: &str = wgsl!("shared/hermite", "shared/gain");
        match self {
            Self::Drift => ("drift", ["", wgsl!("shared/lagrange", "drift")]),
            Self::Kick => ("kick", [GAINS, wgsl!("shared/lagrange", "kick")]),
            Self::Trace => ("trace", [GAINS, wgsl!("shared/ends", "shared/entry", "trace")]),
            Self::Advect => ("advect", [SUBMAPS, wgsl!("shared/characteristics", "shared/duhamel", "advect")]),
            Self::Sample => ("sample", [SUBMAPS, wgsl!("shared/characteristics", "shared/duhamel", "sample")]),
            Self::Resample => ("resample", [SUBMAPS, wgsl!("resample")]),
            Self::Convolve => ("convolve", ["", wgsl!("convolve")]),
            Self::Differentiate => ("differentiate", ["const IS_SUBMAP = true;\n", wgsl!("differentiate")]),
            Self::DifferentiateBase => ("differentiate_base", ["const IS_SUBMAP = false;\n", wgsl!("differentiate")]),
            Self::Indicators => ("indicators", ["", wgsl!("indicators")]),
            Self::Moments => ("moments", ["", wgsl!("moments")]),
            Self::Reduce => ("reduce", ["", wgsl!("reduce")]),
            Self::Pullback => ("pullback", [SUBMAPS, wgsl!("shared/maths", "pullback")]),
            Self::Transport => ("transport", [SUBMAPS, wgsl!("shared/characteristics", "transport")]),
            Self::Relax => ("relax", ["", wgsl!("relax")]),
            Self::Diffuse => ("diffuse", ["", wgsl!("diffuse")]),
        }
    }

    pub fn name(self) -> &'static str {
        self.parts().0
    }

    pub fn source(self, layout: &Layout, precision: Precision, dialect: Dialect) -> String {
        let (header, largest) = match precision {
            Precision::F32 => (wgsl!("shared/f32", "shared/params"), 1e38),
            Precision::F64 => (concat!("enable wgpu_f64;\n", wgsl!("shared/f64", "shared/params")), f64::MAX),
        };
        let plane = |plane| layout.index_of(plane).to_string();
        let entry = |entry: Entry| (layout.first_entry() + entry as usize).to_string();
        let row = |row: Row| (row as usize).to_string();
        let constants = [
            ("MAP_X", axis(&layout.map.x)),
            ("BASE_X", axis(&layout.base.x)),
            ("HAS_FORCE", layout.has_force.to_string()),
            ("HAS_MAXWELLIAN", layout.sources.has_maxwellian.to_string()),
            ("HAS_GAIN", layout.sources.has_gain.to_string()),
            ("RATE_VARIES", layout.sources.rate_varies.to_string()),
            ("SUBMAP_PLANES", layout.planes().to_string()),
            ("PLANE_X", plane(Plane::X)),
            ("PLANE_V", plane(Plane::V)),
            ("PLANE_INTEGRAL", plane(Plane::Integral)),
            ("PLANE_DECAY", plane(Plane::Decay)),
            ("PLANE_EXIT", plane(Plane::Exit)),
            ("FIRST_ENTRY", layout.first_entry().to_string()),
            ("ENTRY_PLANES", layout.entry_planes().to_string()),
            ("ENTRY_SQUARE", entry(Entry::Square)),
            ("ENTRY_AGE", entry(Entry::Age)),
            ("ENTRY_SIDE", entry(Entry::Side)),
            ("ENTRY_INTEGRAL", entry(Entry::Integral)),
            ("ENTRY_DECAY", entry(Entry::Decay)),
            ("MAX_PLANES", Layout::MAX_PLANES.to_string()),
            ("TABLE_ROWS", Tables::ROWS.to_string()),
            ("ROW_ACCELERATION", row(Row::Acceleration)),
            ("ROW_MAXWELLIAN", row(Row::Amplitude)),
            ("ROW_MIDDLE_ACCELERATION", row(Row::MiddleAcceleration)),
            ("ROW_MIDDLE_RATE", row(Row::MiddleRate)),
            ("ROW_RATE", row(Row::Rate)),
            ("KICK_ROWS", Kick::rows(layout.sources).to_string()),
            ("MAX_PRODUCTS", Gain::MAX_PRODUCTS.to_string()),
            ("NEGLIGIBLE", format!("{NEGLIGIBLE:e}")),
            ("SHIFTED_NODES", dialect.shifted_nodes().to_string()),
            ("MAX_ITEMS", MAX_ITEMS.to_string()),
            ("STRIP_ROWS", STRIP_ROWS.to_string()),
            ("END_MARGIN", END_MARGIN.to_string()),
            ("NARROWEST", format!("{NARROWEST:e}")),
            ("RESAMPLED_ROWS", dialect.resampled_rows().to_string()),
            ("RESAMPLED_COLUMNS", even_share(layout.base.x.nodes()).to_string()),
        ];
        let constants = constants.map(|(name, value)| format!("const {name} = {value};\n")).concat();
        let velocities = [("map", layout.map.v), ("base", layout.base.v)].map(|(name, v)| {
            let given = format!(
                "Axis(params.v_start, params.v_length, params.{name}_step, params.{name}_per_step, params.{name}_cells, \
                 params.{name}_cells + 1, BOUNDED, BOUNDED)"
            );
            // A pullback holds its species' f₀, so it is not shared, and may as well have constants.
            format!("fn {name}_v() -> Axis {{ return {}; }}\n", if self == Self::Pullback { axis(&v) } else { given })
        });
        let initial = match (&layout.origin, self) {
            (Origin::Formula(formula), Self::Pullback) => {
                format!(
                    "fn initial(x: real, v: real) -> real {{\n{}}}\n",
                    formula.times(1.0 / layout.unit).to_wgsl(largest)
                )
            }
            (Origin::Table(table), Self::Pullback) => {
                let Grid { x, v } = &table.grid;
                format!("const TABLE = Grid({}, {});\n{}", axis(x), axis(v), wgsl!("shared/table"))
            }
            _ => String::new(),
        };
        [header, &dialect.preamble(precision), &constants, &velocities.concat(), &self.parts().1.concat(), &initial]
            .concat()
    }
}

pub fn validate(source: &str) -> Result<(naga::Module, naga::valid::ModuleInfo), String> {
    let module = naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))?;
    let mut validator =
        naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::all());
    let info = validator.validate(&module).map_err(|error| error.emit_to_string(source))?;
    Ok((module, info))
}

/// The width of a workgroup: up to the 256 that every device allows, and sharing the columns evenly.
fn even_share(columns: usize) -> usize {
    columns.div_ceil(columns.div_ceil(256)).next_multiple_of(32)
}

fn axis(axis: &Axis) -> String {
    let [left, right] = match axis.boundary {
        Boundary::Walls(ends) => ends.map(|end| format!("{end:?}")),
        both => [both; 2].map(|boundary| format!("{boundary:?}")),
    };
    let Axis { start, length, cells, .. } = axis;
    let step = axis.step();
    let ends = format!("{left}, {right}").to_uppercase();
    format!("Axis({start:e}, {length:e}, {step:e}, {:e}, {cells}, {}, {ends})", 1.0 / step, axis.nodes())
}

#[cfg(test)]
mod tests {
    use naga::back::{hlsl, msl, spv};

    use super::super::params::Params;
    use super::*;
    use crate::engine::check::layouts;

    #[test]
    fn every_shader_translates_for_vulkan_metal_and_dx12() {
        for (layout, shader) in
            layouts().iter().flat_map(|layout| Shader::all_for(layout).into_iter().map(move |shader| (layout, shader)))
        {
            let module = |precision| {
                validate(&shader.source(layout, precision, Dialect::Portable))
                    .unwrap_or_else(|error| panic!("{shader:?}: {error}"))
            };
            for (module, info) in [Precision::F32, Precision::F64].map(module) {
                assert!(spv::write_vec(&module, &info, &Default::default(), None).unwrap().len() > 100);
            }
            // Only Vulkan has f64.
            let (module, info) = module(Precision::F32);
            let options = msl::Options { lang_version: (2, 1), ..Default::default() };
            let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
            assert!(
                metal.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok),
                "{shader:?}"
            );
            let mut direct3d = String::new();
            let reflection = hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default())
                .write(&module, &info, None)
                .unwrap();
            assert!(
                direct3d.contains("numthreads") && reflection.entry_point_names.iter().all(Result::is_ok),
                "{shader:?}"
            );
            // DX12 orders a read after a write only if the read is not of a storage texture, and FXC refuses the barrier.
            let storage_textures = direct3d.lines().filter(|line| line.starts_with("RWTexture")).count();
            assert!(storage_textures == 1 && !direct3d.contains("GroupMemoryBarrier"), "{shader:?}");
        }
    }

    #[test]
    fn params_have_one_layout_in_wgsl_and_rust() {
        let sides = [
            (Precision::F32, Params::<f32>::offsets(), size_of::<Params<f32>>()),
            (Precision::F64, Params::<f64>::offsets(), size_of::<Params<f64>>()),
        ];
        for (precision, offsets, size) in sides {
            let (module, _) = validate(&Shader::Drift.source(&layouts()[0], precision, Dialect::Portable)).unwrap();
            let (_, params) = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some("Params")).unwrap();
            let naga::TypeInner::Struct { members, span } = &params.inner else { panic!("Params is not a struct") };
            let in_wgsl: Vec<_> =
                members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
            assert_eq!((in_wgsl, *span as usize), (offsets, size));
        }
    }
}
