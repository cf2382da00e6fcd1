//! Every kernel: the trait that it serves, its files in `shaders/`, and its parameters.
//! The shader's `Params` says what each parameter means, and a test holds the two layouts together.

use super::format::Components;
use super::uniform::{Items, Packed, Padded, Uniform, uniform};
use crate::engine::Transport;

#[derive(Clone, Copy)]
pub struct Kernel {
    pub name: &'static str,
    pub wgsl: &'static str,
    /// The texels of the array that it writes.
    pub writes: Components,
    #[cfg(test)]
    pub pack_defaults: fn(crate::engine::Precision) -> Packed,
}

impl Kernel {
    /// Whether it is `pullback.wgsl`, which holds its species' f₀.
    pub fn is_pullback(&self) -> bool {
        [PullbackParams::KERNEL.name, PullNodesParams::KERNEL.name].contains(&self.name)
    }
}

/// The parameters of a dispatch. Their type says which kernel runs.
pub trait Params: Uniform {
    const KERNEL: Kernel;
}

/// A kernel's file, after the files of `shaders/shared/` that it uses.
macro_rules! wgsl {
    ($file:ident $(with $($shared:ident),+)?) => {
        concat!(
            $($(include_str!(concat!("../../../shaders/shared/", stringify!($shared), ".wgsl")),)+)?
            include_str!(concat!("../../../shaders/", stringify!($file), ".wgsl"))
        )
    };
}

/// Declares the parameters of some kernels, and lists the kernels in the constant `$list`.
/// After each arrow are the values in a texel of the array that the kernel writes, if it writes one.
macro_rules! kernels {
    ($list:ident: $($name:literal = $wgsl:expr => $writes:ident, $params:ident $fields:tt)+) => {
        $(
            uniform! { $params $fields }

            impl Params for $params {
                const KERNEL: Kernel = Kernel {
                    name: $name,
                    wgsl: $wgsl,
                    writes: Components::$writes,
                    #[cfg(test)]
                    pack_defaults: |precision| Packed::new(&Self::default(), precision),
                };
            }
        )+
        #[allow(dead_code, reason = "only the tests list the rare kernels")]
        pub const $list: &[Kernel] = &[$($params::KERNEL),+];
    };
}

// In `shared/geometry.wgsl`, for every kernel.
uniform! { Spacing {
    start: f64, length: f64, map_step: f64, map_per_step: f64, base_step: f64, base_per_step: f64,
    map_cells: usize, base_cells: usize
} }
uniform! { Geometry {
    x: Padded<Spacing>, v: Padded<Spacing>, x_cells: usize, v_cells: usize,
    columns: usize, first_row: usize, end_row: usize, first_sent: usize, first_returned: usize
} }

// `Params` in `shared/patch.wgsl`.
uniform! { PatchParams { planes: usize, gap_start: usize, gap: usize } }

// `Path` in `shared/characteristics.wgsl`.
uniform! { PathParams { legs: Items, survival: f64, rate: f64, left_rise: f64, right_rise: f64, leg_count: usize, foot_leg: usize } }

kernels! { SAMPLER:
    "upload" = wgsl!(upload with patch) => Four, UploadParams { patch: PatchParams }
    "upload_f" = wgsl!(upload with patch) => One, UploadFParams { patch: PatchParams }
    "download" = wgsl!(download with patch, of_planes) => Four, DownloadParams { patch: PatchParams }

    "differentiate" = wgsl!(differentiate with of_planes) => Four,
    DifferentiateParams { first_layer: usize, planes: usize, slopes: usize }

    "differentiate_base" = wgsl!(differentiate with of_scalars) => Four,
    DifferentiateBaseParams { first_layer: usize, planes: usize, slopes: usize }

    "pullback" = wgsl!(pullback with hermite, ends, walls, submap, maths) => Four,
    PullbackParams {
        submaps: Items, x_first: f64, x_step: f64, v_first: f64, v_step: f64,
        submap_count: usize, top: usize, is_first_pass: bool, is_last_pass: bool, has_root: bool
    }
}

kernels! { ARRAYS:
    "download_f" = wgsl!(download with patch, of_scalars) => One, DownloadFParams { patch: PatchParams }
    "convolve" = wgsl!(convolve) => One, ConvolveParams { taps: usize, is_along_x: bool }

    "moments" = wgsl!(moments with team, reduce) => One,
    MomentsParams { middle: f64, band_floor: f64, core_floor: f64, wants_everything: bool }
}

// Few runs have Dougherty collisions, so this is compiled when it is first used.
kernels! { RARE:
    "diffuse" = wgsl!(diffuse with team) => One, DiffuseParams { least_mass: f64, first_column: usize, has_centres: bool }
}

kernels! { MAPS:
    "indicators" = wgsl!(indicators with team, reduce) => One, IndicatorsParams { duration: f64 }

    "resample" = wgsl!(resample with hermite, ends, walls, submap) => One,
    ResampleParams { duration: f64, decay: f64 }
}

kernels! { SHIFTS:
    "drift" = wgsl!(drift with lagrange) => One, DriftParams { first_shift: f64, shift_per_row: f64 }

    "kick" = wgsl!(kick with hermite, gain, lagrange) => One,
    KickParams { v_step: f64, products: usize, maxwellians: usize, has_dense_gain: bool }

    "trace" = wgsl!(trace with hermite, gain, ends, entry) => Four,
    TraceParams {
        kicks: Items, later_duration: f64, later_decay: f64, whole_duration: f64,
        kick_count: usize, has_later: bool, products: usize, maxwellians: usize, has_dense_gain: bool
    }
}

kernels! { PATHS:
    "pull_nodes" = wgsl!(pullback with hermite, ends, walls, submap, maths) => One,
    PullNodesParams { pass: PullbackParams }

    "advect" = wgsl!(advect with hermite, ends, walls, submap, characteristics, duhamel) => Four,
    AdvectParams { duration: f64, decay: f64, has_current: bool, path: PathParams }

    "sample" = wgsl!(sample with hermite, ends, walls, submap, characteristics, duhamel) => One,
    SampleParams { duration: f64, decay: f64, path_duration: f64, has_current: bool, path: PathParams }
}

// The diffusion of hidden velocities needs `relax` in any engine, which then compiles it when it is first used.
kernels! { FLUXES:
    "relax" = wgsl!(relax) => One, RelaxParams {}

    "transport" = wgsl!(transport with hermite, ends, walls, submap, characteristics, fluxes) => One,
    TransportParams { left: f64, right: f64, of_layers: f64, path: PathParams }
}

// Only a fluid with an inlet needs this.
kernels! { INLETS:
    "crossing" = wgsl!(crossing with hermite, ends, walls, submap, characteristics, fluxes) => One,
    CrossingParams { path: PathParams }
}

/// The kernels of the trait that `transport` names, and of its supertraits.
pub fn needed_for(transport: Transport) -> Vec<Kernel> {
    match transport {
        Transport::Shifts => [SAMPLER, ARRAYS, MAPS, SHIFTS].concat(),
        Transport::Paths => [SAMPLER, ARRAYS, MAPS, PATHS].concat(),
        Transport::Fluxes => [SAMPLER, ARRAYS, FLUXES].concat(),
    }
}
