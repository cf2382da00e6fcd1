//! The settings that are chosen by name.

use serde::{Deserialize, Serialize};

use crate::grid::Axis;

/// How the species in the kinetic regime advance. It is settled first, as the default grids and step follow from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stepping {
    /// In windows, on step grids that may be coarser than the bases. This needs a periodic domain.
    OnStepGrids,
    /// In windows between walls, where the step grid is the base itself.
    OnBases,
    /// By the paper's staged schemes.
    InStages,
    Spectral,
    /// In two velocities, on a grid that turns with the gyration.
    Turning,
}

impl Stepping {
    pub fn new(method: Method, scheme: Option<Scheme>, full_chain: bool, x: &Axis) -> Self {
        match scheme {
            _ if method == Method::Spectral => Self::Spectral,
            _ if full_chain => Self::InStages,
            Some(Scheme::Exp | Scheme::Dirk | Scheme::Adams) => Self::InStages,
            None | Some(Scheme::Split) if x.is_periodic() => Self::OnStepGrids,
            None | Some(Scheme::Split) => Self::OnBases,
        }
    }

    pub fn in_windows(self) -> bool {
        matches!(self, Self::OnStepGrids | Self::OnBases)
    }
}

/// Defines an enum, with the word that stands for each variant in a case file and in a stored run.
macro_rules! choice {
    ($(#[$doc:meta])* $choice:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal),+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
        pub enum $choice { $($(#[$variant_doc])* #[serde(rename = $word)] $variant),+ }

        impl $choice {
            pub const NAMES: &[(&str, Self)] = &[$((Self::$variant.name(), Self::$variant)),+];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }
        }
    };
}

choice!(
    /// Whether the particles feel no field, an electrostatic one, or light too.
    Equation { VlasovPoisson = "vlasov_poisson", VlasovMaxwell = "vlasov_maxwell", Boltzmann = "boltzmann" }
);

choice!(
    /// The integrator in time: a splitting in windows, or one of the paper's staged schemes.
    Scheme { Split = "split", Exp = "exp", Dirk = "dirk", Adams = "adams" }
);

choice!(
    /// The order of the drifts and kicks in a step of the `split` scheme.
    Splitting { Chin = "chin", BlanesMoan = "blanes_moan" }
);

choice!(
    /// Characteristic mapping, or the pseudo-spectral reference.
    Method { Cmm = "cmm", Spectral = "spectral" }
);

choice!(
    /// Whether collisions leave f any structure that is finer than the map grid.
    Regime { Kinetic = "kinetic", Fluid = "fluid" }
);

choice!(
    /// Where a snapshot's f comes from.
    Detail {
        /// Point values through the whole chain.
        Chain = "chain",
        /// The smooth f of the base.
        Base = "base"
    }
);
