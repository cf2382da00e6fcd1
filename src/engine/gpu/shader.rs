//! Puts a kernel's WGSL together: its precision, the run's constants, the shared parts and the kernel's file.

use super::dialect::Dialect;
use super::format::Components;
use super::kernels::Kernel;
use super::uniform::MAX_ITEMS;
use crate::engine::{
    Direction, END_MARGIN, ENTRY_REACH, EntryPlane, Gain, Kick, Layout, NARROWEST, NEGLIGIBLE, Origin, Plane,
    Precision, Row, STRIP_ROWS, Slopes, Tables,
};
use crate::grid::{Axis, Boundary, Grid};

macro_rules! shared {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/shared/", $name, ".wgsl"))
    };
}

/// The start of every kernel: the type `real`, and its functions.
pub fn arithmetic(precision: Precision) -> &'static str {
    match precision {
        Precision::F32 => shared!("f32"),
        Precision::F64 => concat!("enable wgpu_f64;\n", shared!("f64")),
    }
}

pub fn source(kernel: &Kernel, layout: &Layout, precision: Precision, dialect: Dialect) -> String {
    let texels = if precision == Precision::F32 { shared!("texels_f32") } else { shared!("texels_f64") };
    let initial = if kernel.is_pullback() { initial(layout, precision) } else { String::new() };
    let written = preamble(kernel, dialect, precision) + &constants(layout, dialect) + &axes(kernel, layout, dialect);
    [arithmetic(precision), texels, shared!("geometry"), &written, kernel.wgsl, &initial].concat()
}

/// The functions `map_x`, `base_x`, `map_v` and `base_v`, which read their sizes from `geometry`.
///
/// Lavapipe is faster with constants, and has no twin to share its pipelines with. So it gets constants in x, which all
/// species have in common, and in all of the pullback, which no two species share.
fn axes(kernel: &Kernel, layout: &Layout, dialect: Dialect) -> String {
    let Layout { map, base, .. } = layout;
    let function = |(grid, name, given): (&str, &str, Axis)| {
        let is_constant = dialect == Dialect::Lavapipe && (name == "x" || kernel.is_pullback());
        let (spacing, end_node) = (format!("geometry.{name}"), given.nodes() - given.cells);
        let (of_grid, [left, right]) = (format!("{spacing}.{grid}"), ends(&given));
        let read = format!(
            "Axis({spacing}.start, {spacing}.length, {of_grid}_step, {of_grid}_per_step, \
             {of_grid}_cells, {of_grid}_cells + {end_node}, {left}, {right})"
        );
        format!("fn {grid}_{name}() -> Axis {{ return {}; }}\n", if is_constant { axis(&given) } else { read })
    };
    [("map", "x", map.x), ("base", "x", base.x), ("map", "v", map.v), ("base", "v", base.v)].map(function).concat()
}

/// How arrays are declared and read, and what keeps a workgroup on the same rows.
fn preamble(kernel: &Kernel, dialect: Dialect, precision: Precision) -> String {
    let scalar = if precision == Precision::F32 { "f32" } else { "u32" };
    let storage = |components: Components, access: &str| {
        format!("texture_storage_2d_array<{}, {access}>", components.format(precision).in_wgsl)
    };
    let ([source, scalars], level, barrier) = match dialect {
        Dialect::Portable => ([(); 2].map(|()| format!("texture_2d_array<{scalar}>")), ", 0", ""),
        // The barrier shares no data. It makes lavapipe read the rows in order.
        Dialect::Lavapipe => {
            ([Components::Four, Components::One].map(|kind| storage(kind, "read")), "", "workgroupBarrier();")
        }
    };
    let (destination, writes_scalars) = (storage(kernel.writes, "write"), kernel.writes == Components::One);
    format!(
        "alias Source = {source};\nalias Scalars = {scalars};\nalias Destination = {destination};\n\
         const WRITES_SCALARS = {writes_scalars};\nfn keep_in_step() {{ {barrier} }}\n\
         fn fetch(source: Source, at: vec2<i32>, layer: i32) -> vec4<{scalar}> {{ return textureLoad(source, at, layer{level}); }}\n\
         fn fetch_scalar(source: Scalars, at: vec2<i32>) -> vec4<{scalar}> {{ return textureLoad(source, at, 0{level}); }}\n"
    )
}

/// f₀, as the function `initial`.
fn initial(layout: &Layout, precision: Precision) -> String {
    match &layout.origin {
        Origin::Formula(formula) => {
            let largest = if precision == Precision::F32 { 1e38 } else { f64::MAX };
            let body = formula.times(1.0 / layout.unit).to_wgsl(largest);
            format!("fn initial(x: real, v: real) -> real {{\n{body}}}\n")
        }
        Origin::Table(table) => {
            let Grid { x, v } = &table.grid;
            format!("const TABLE = Grid({}, {});\n{}", axis(x), axis(v), shared!("table"))
        }
        Origin::Volume(_) => unreachable!("a layout has one velocity"),
    }
}

fn constants(layout: &Layout, dialect: Dialect) -> String {
    let plane = |plane| layout.index_of(plane).to_string();
    let entry = |entry: EntryPlane| (layout.first_entry() + entry as usize).to_string();
    let row = |row: Row| (row as usize).to_string();
    let [left, right] = ends(&layout.map.x);
    let resampled_columns = if dialect == Dialect::Lavapipe { even_share(layout.base.x.nodes()) } else { 64 };
    let constants = [
        ("LEFT_END", left),
        ("RIGHT_END", right),
        ("HAS_FORCE", layout.has_force.to_string()),
        ("HAS_MAXWELLIAN", layout.sources.has_maxwellian.to_string()),
        ("IS_CONTINUED", layout.is_continued().to_string()),
        ("PRESSES_ON_WALL", layout.presses_on_wall().to_string()),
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
        ("ENTRY_SQUARE", entry(EntryPlane::Square)),
        ("ENTRY_AGE", entry(EntryPlane::Age)),
        ("ENTRY_SIDE", entry(EntryPlane::Side)),
        ("ENTRY_INTEGRAL", entry(EntryPlane::Integral)),
        ("ENTRY_DECAY", entry(EntryPlane::Decay)),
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
        ("MONOTONE", (Slopes::Monotone as usize).to_string()),
        ("POSITIVE", (Slopes::Positive as usize).to_string()),
        ("MAX_ITEMS", MAX_ITEMS.to_string()),
        ("STRIP_ROWS", STRIP_ROWS.to_string()),
        ("ENTRY_REACH", format!("{ENTRY_REACH:e}")),
        ("END_MARGIN", END_MARGIN.to_string()),
        ("NARROWEST", format!("{NARROWEST:e}")),
        ("RUN_LENGTH", dialect.run_length().to_string()),
        ("RESAMPLED_COLUMNS", resampled_columns.to_string()),
        ("DRIFT_LANES_ARE_ROWS", (dialect.drift_lanes() == Direction::V).to_string()),
        ("TEAM", dialect.team().to_string()),
        ("CONVOLVED_LINES", dialect.convolved_lines().to_string()),
    ];
    constants.map(|(name, value)| format!("const {name} = {value};\n")).concat()
}

/// A shader, without the constants and functions that its kernel does not use.
pub struct Shader {
    pub module: naga::Module,
    pub info: naga::valid::ModuleInfo,
}

impl Shader {
    pub fn parse(source: &str) -> Result<Self, String> {
        use naga::valid::{Capabilities, ValidationFlags, Validator};
        let mut module = naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))?;
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::all());
        let mut validate =
            |module: &naga::Module| validator.validate(module).map_err(|error| error.emit_to_string(source));
        validate(&module)?;
        naga::compact::compact(&mut module, naga::compact::KeepUnused::No);
        Ok(Self { info: validate(&module)?, module })
    }

    /// Its code, which is the same for all cases that differ only in what the kernel does not use.
    pub fn code(&self) -> Result<Vec<u32>, String> {
        naga::back::spv::write_vec(&self.module, &self.info, &Default::default(), None)
            .map_err(|error| error.to_string())
    }
}

/// The width of a workgroup: up to the 256 that every device allows, and sharing the columns evenly.
fn even_share(columns: usize) -> usize {
    columns.div_ceil(columns.div_ceil(256)).next_multiple_of(32)
}

/// The constants of `geometry.wgsl` for the two ends of `axis`.
fn ends(axis: &Axis) -> [String; 2] {
    match axis.boundary {
        Boundary::Walls(ends) => ends.map(|end| format!("{end:?}").to_uppercase()),
        both => [both; 2].map(|boundary| format!("{boundary:?}").to_uppercase()),
    }
}

fn axis(axis: &Axis) -> String {
    let (Axis { start, length, cells, .. }, step, [left, right]) = (axis, axis.step(), ends(axis));
    format!("Axis({start:e}, {length:e}, {step:e}, {:e}, {cells}, {}, {left}, {right})", 1.0 / step, axis.nodes())
}

#[cfg(test)]
pub(super) mod tests {
    use std::ops::Range;

    use naga::back::{hlsl, msl, spv};

    use super::super::kernels::{Geometry, INLETS, RARE, needed_for};
    use super::super::uniform::{GEOMETRY_BYTES, PARAMS_BYTES, Packed};
    use super::*;
    use crate::engine::check::layouts;

    /// Each layout of the check, with each of its kernels.
    fn variants() -> Vec<(Layout, Kernel)> {
        let with_kernels = |layout: Layout| {
            [&needed_for(layout.transport)[..], RARE, if layout.is_continued() { INLETS } else { &[] }]
                .concat()
                .into_iter()
                .map(move |kernel| (layout.clone(), kernel))
        };
        layouts().into_iter().flat_map(with_kernels).collect()
    }

    fn parse(kernel: &Kernel, layout: &Layout, precision: Precision) -> (naga::Module, naga::valid::ModuleInfo) {
        let source = source(kernel, layout, precision, Dialect::Portable);
        let Shader { module, info } = Shader::parse(&source).unwrap_or_else(|error| panic!("{}: {error}", kernel.name));
        (module, info)
    }

    /// Translates a shader for Vulkan, Metal and DX12, and returns its HLSL.
    pub fn translate(name: &str, source: impl Fn(Precision) -> String) -> String {
        let parsed = |precision| Shader::parse(&source(precision)).unwrap_or_else(|error| panic!("{name}: {error}"));
        for Shader { module, info } in [Precision::F32, Precision::F64].map(parsed) {
            assert!(spv::write_vec(&module, &info, &Default::default(), None).unwrap().len() > 100);
        }
        // Only Vulkan has f64.
        let Shader { module, info } = parsed(Precision::F32);
        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok), "{name}");
        let mut direct3d = String::new();
        let reflection = hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(direct3d.contains("numthreads") && reflection.entry_point_names.iter().all(Result::is_ok), "{name}");
        direct3d
    }

    #[test]
    fn every_shader_translates_for_vulkan_metal_and_dx12() {
        for (layout, kernel) in variants() {
            let name = kernel.name;
            let direct3d = translate(name, |precision| source(&kernel, &layout, precision, Dialect::Portable));
            // DX12 orders a read after a write only if the read is not of a storage texture. FXC refuses the barrier
            // of `keep_in_step`, which is in a loop that not every invocation takes.
            let storage_textures = direct3d.lines().filter(|line| line.starts_with("RWTexture")).count();
            assert!(
                storage_textures <= 1
                    && direct3d.contains("GroupMemoryBarrier") == ["moments", "indicators", "diffuse"].contains(&name),
                "{name}"
            );
        }
    }

    #[test]
    fn on_hardware_no_shader_depends_on_the_size_of_a_grid() {
        for (layout, kernel) in variants() {
            let coarser = Layout {
                map: layout.map.with_cells([12, 20]),
                base: layout.base.with_cells([300, 50]),
                ..layout.clone()
            };
            let [first, second] =
                [layout, coarser].map(|layout| source(&kernel, &layout, Precision::F32, Dialect::Portable));
            assert!(first == second, "{}", kernel.name);
        }
    }

    /// Where the fields of `kind` lie if it starts at `start`. A struct within it gives its fields in its place.
    pub fn fields<'a>(module: &'a naga::Module, kind: &'a naga::Type, start: usize) -> Vec<(&'a str, Range<usize>)> {
        let naga::TypeInner::Struct { members, .. } = &kind.inner else { return Vec::new() };
        let leaves = |member: &'a naga::StructMember| {
            let (kind, start) = (&module.types[member.ty], start + member.offset as usize);
            let bytes = start..start + kind.inner.size(module.to_ctx()) as usize;
            let inner = fields(module, kind, start);
            if inner.is_empty() { vec![(member.name.as_deref().unwrap(), bytes)] } else { inner }
        };
        members.iter().flat_map(leaves).collect()
    }

    /// In f64 a `real` is longer than an `i32`, so this checks the types too.
    #[test]
    fn all_parameters_have_the_same_layout_in_wgsl_and_rust() {
        let mut variants = variants();
        variants.sort_by_key(|(_, kernel)| kernel.name);
        variants.dedup_by_key(|(_, kernel)| kernel.name);
        for ((layout, kernel), precision) in
            variants.iter().flat_map(|pair| [(pair, Precision::F32), (pair, Precision::F64)])
        {
            let (module, _) = parse(kernel, layout, precision);
            let geometry = Packed::new(&Geometry::default(), precision);
            let params = (kernel.pack_defaults)(precision);
            assert!(geometry.bytes.len() <= GEOMETRY_BYTES && params.bytes.len() <= PARAMS_BYTES);
            for (name, in_rust) in [("Params", params), ("Geometry", geometry)] {
                let declared = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some(name));
                let in_wgsl = declared.map_or(Vec::new(), |(_, kind)| fields(&module, kind, 0));
                assert_eq!(in_wgsl, in_rust.fields, "{name} of {} in {precision:?}", kernel.name);
            }
        }
    }
}
