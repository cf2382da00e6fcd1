//! The settings of `[numerics]` that are chosen by name.

use serde::{Deserialize, Serialize};

use crate::engine::Precision;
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    Split,
    Exp,
    Dirk,
    Adams,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        name_of(&SCHEMES, Some(self))
    }
}

/// The order of the drifts and kicks in a step of the `split` scheme.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Splitting {
    Chin,
    BlanesMoan,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Cmm,
    Spectral,
}

impl Method {
    pub fn name(self) -> &'static str {
        name_of(&METHODS, self)
    }
}

/// Whether collisions leave f any structure that is finer than the map grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Regime {
    Kinetic,
    Fluid,
}

impl Regime {
    pub fn name(self) -> &'static str {
        name_of(&REGIMES, Some(self))
    }
}

/// Where a snapshot's f comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Point values through the whole chain.
    Chain,
    /// The smooth f of the base.
    Base,
}

impl Detail {
    pub fn name(self) -> &'static str {
        name_of(&DETAILS, Some(self))
    }
}

pub const REGIMES: [(&str, Option<Regime>); 3] =
    [("auto", None), ("kinetic", Some(Regime::Kinetic)), ("fluid", Some(Regime::Fluid))];
pub const DETAILS: [(&str, Option<Detail>); 3] =
    [("auto", None), ("chain", Some(Detail::Chain)), ("base", Some(Detail::Base))];
pub const SCHEMES: [(&str, Option<Scheme>); 5] = [
    ("auto", None),
    ("split", Some(Scheme::Split)),
    ("exp", Some(Scheme::Exp)),
    ("dirk", Some(Scheme::Dirk)),
    ("adams", Some(Scheme::Adams)),
];
pub const SPLITTINGS: [(&str, Option<Splitting>); 3] =
    [("auto", None), ("chin", Some(Splitting::Chin)), ("blanes_moan", Some(Splitting::BlanesMoan))];
pub const METHODS: [(&str, Method); 2] = [("cmm", Method::Cmm), ("spectral", Method::Spectral)];
pub const PRECISIONS: [(&str, Option<Precision>); 3] =
    [("auto", None), ("f32", Some(Precision::F32)), ("f64", Some(Precision::F64))];

pub fn name_of<T: PartialEq>(choices: &[(&'static str, T)], meaning: T) -> &'static str {
    choices.iter().find(|(_, known)| *known == meaning).map_or("", |(name, _)| name)
}
