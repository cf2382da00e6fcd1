//! How small a part must be, as a share of the whole, before a run leaves it aside. Rules and guards take one of these
//! sizes, so that none has a number of its own to tune.

/// The error that a run aims at, unless it has a `tol`. Past this it warns.
pub const ACCURATE: f64 = 1e-2;
/// Where a gas has under this share of its greatest density, its u and T may be mostly error.
pub const THIN: f64 = 1e-2;
/// A wave, a gas or an effect this faint cannot make a run miss [`ACCURATE`], so it steers no setting.
pub const FAINT: f64 = 1e-3;
/// Under this share of its peak, f or a flux is taken as none.
pub const SLIGHT: f64 = 1e-4;
/// Values in f64 that are this near differ by round-off alone.
pub const ROUND_OFF: f64 = 1e-12;
