//! Puts a kernel's WGSL together: its precision, the run's constants, the shared parts and its own file.

use super::params::MAX_LINKS;
use crate::engine::{
    FILTER_REACH, Layout, MAX_LEGS, Origin, Precision, STENCIL_REACH, STRIP_ROWS, SUBMAP_PLANES, TABLES_PER_LEG,
};
use crate::grid::{Axis, Grid};

/// The rows that one invocation of `differentiate` takes.
pub const DIFFERENTIATED_ROWS: usize = 4;
/// The rows that one invocation of `indicators` walks through.
pub const MARCH_ROWS: usize = 16;

macro_rules! wgsl {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+) };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shader {
    Advect,
    Transport,
    Differentiate,
    DifferentiateBase,
    Sample,
    Resample,
    Moments,
    Indicators,
    Reduce,
    Pullback,
}

impl Shader {
    /// The name in profiles, and the text after the constants.
    fn parts(self) -> (&'static str, &'static str) {
        match self {
            Self::Advect => ("advect", wgsl!("shared/hermite", "shared/characteristics", "advect")),
            Self::Transport => ("transport", wgsl!("shared/hermite", "shared/characteristics", "transport")),
            Self::Differentiate => ("differentiate", wgsl!("differentiate")),
            Self::DifferentiateBase => ("differentiate_base", wgsl!("differentiate")),
            Self::Sample => ("sample", wgsl!("shared/hermite", "shared/sampling", "shared/tally", "sample")),
            Self::Resample => ("resample", wgsl!("shared/hermite", "shared/sampling", "resample")),
            Self::Moments => ("moments", wgsl!("shared/tally", "moments")),
            Self::Indicators => ("indicators", wgsl!("indicators")),
            Self::Reduce => ("reduce", wgsl!("reduce")),
            Self::Pullback => ("pullback", wgsl!("shared/hermite", "shared/maths", "pullback")),
        }
    }

    pub fn name(self) -> &'static str {
        self.parts().0
    }

    /// The validated module.
    pub fn module(
        self,
        layout: &Layout,
        precision: Precision,
    ) -> Result<(naga::Module, naga::valid::ModuleInfo), String> {
        let source = self.source(layout, precision);
        let module = naga::front::wgsl::parse_str(&source).map_err(|error| error.emit_to_string(&source))?;
        let mut validator =
            naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::all());
        let info = validator.validate(&module).map_err(|error| error.emit_to_string(&source))?;
        Ok((module, info))
    }

    fn source(self, layout: &Layout, precision: Precision) -> String {
        let (header, largest) = match precision {
            Precision::F32 => (wgsl!("shared/f32", "shared/params"), 1e38),
            Precision::F64 => (concat!("enable wgpu_f64;\n", wgsl!("shared/f64", "shared/params")), f64::MAX),
        };
        let is_base = self == Self::DifferentiateBase;
        let constants = [
            ("MAP", grid(&layout.map)),
            ("SAMPLE", grid(&layout.sample)),
            ("DIFFERENTIATED", grid(if is_base { &layout.sample } else { &layout.map })),
            ("PLANES", if is_base { 1 } else { SUBMAP_PLANES }.to_string()),
            ("IS_LIMITED", (layout.is_fluid && !is_base).to_string()),
            ("IS_FLUID", layout.is_fluid.to_string()),
            ("HAS_FORCE", layout.has_force.to_string()),
            ("MAX_LEGS", MAX_LEGS.to_string()),
            ("MAX_LINKS", MAX_LINKS.to_string()),
            ("TABLES_PER_LEG", TABLES_PER_LEG.to_string()),
            ("STENCIL_REACH", STENCIL_REACH.to_string()),
            ("FILTER_REACH", FILTER_REACH.to_string()),
            ("STRIP_ROWS", STRIP_ROWS.to_string()),
            ("STRIP_COLUMNS", strip_columns(layout.sample.x.nodes()).to_string()),
            ("DIFFERENTIATED_ROWS", DIFFERENTIATED_ROWS.to_string()),
            ("MARCH_ROWS", MARCH_ROWS.to_string()),
        ];
        let constants = constants.map(|(name, value)| format!("const {name} = {value};\n")).concat();
        let initial = match (&layout.origin, self) {
            (Origin::Formula(formula), Self::Pullback) => {
                format!("fn initial(x: real, v: real) -> real {{\n{}}}\n", formula.to_wgsl(largest))
            }
            (Origin::Table(table), Self::Pullback) => {
                format!("const TABLE = {};\n{}", grid(&table.grid), wgsl!("shared/table"))
            }
            _ => String::new(),
        };
        [header, &constants, self.parts().1, &initial].concat()
    }
}

/// The width of a workgroup of `sample`: up to the 256 that every device allows, and sharing the columns evenly.
fn strip_columns(columns: usize) -> usize {
    columns.div_ceil(columns.div_ceil(256)).next_multiple_of(32)
}

fn grid(grid: &Grid) -> String {
    let axis = |axis: &Axis| {
        let Axis { start, length, cells, periodic } = axis;
        format!(
            "Axis({start:e}, {length:e}, {:e}, {:e}, {cells}, {}, {periodic})",
            axis.step(),
            1.0 / axis.step(),
            axis.nodes()
        )
    };
    format!("Grid({}, {})", axis(&grid.x), axis(&grid.v))
}

#[cfg(test)]
mod tests {
    use naga::back::{hlsl, msl, spv};

    use super::super::params::Params;
    use super::*;
    use crate::engine::tests::layouts;

    #[rustfmt::skip]
    const SHADERS: [Shader; 10] = [
        Shader::Advect, Shader::Transport, Shader::Differentiate, Shader::DifferentiateBase, Shader::Sample, Shader::Resample,
        Shader::Moments, Shader::Indicators, Shader::Reduce, Shader::Pullback,
    ];

    #[test]
    fn every_shader_translates_for_vulkan_metal_and_dx12() {
        for (layout, shader) in layouts().iter().flat_map(|layout| SHADERS.map(|shader| (layout, shader))) {
            for precision in [Precision::F32, Precision::F64] {
                let (module, info) =
                    shader.module(layout, precision).unwrap_or_else(|error| panic!("{shader:?}: {error}"));
                assert!(spv::write_vec(&module, &info, &Default::default(), None).unwrap().len() > 100);
            }
            // Only Vulkan has f64.
            let (module, info) = shader.module(layout, Precision::F32).unwrap();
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
        }
    }

    #[test]
    fn params_have_one_layout_in_wgsl_and_rust() {
        let sides = [
            (Precision::F32, Params::<f32>::offsets(), size_of::<Params<f32>>()),
            (Precision::F64, Params::<f64>::offsets(), size_of::<Params<f64>>()),
        ];
        for (precision, offsets, size) in sides {
            let (module, _) = Shader::Advect.module(&layouts()[0], precision).unwrap();
            let (_, params) = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some("Params")).unwrap();
            let naga::TypeInner::Struct { members, span } = &params.inner else { panic!("Params is not a struct") };
            let in_wgsl: Vec<_> =
                members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
            assert_eq!((in_wgsl, *span as usize), (offsets, size));
        }
    }
}
