//! The batch operations on f in two velocities. Everything here is counted in cells, so an engine knows no physics.
//!
//! f is `[j][i][y][x]`, where i and j number the nodes in the two velocities. A *plane* is f over x and y at one
//! velocity, and a *column* is f over both velocities at one position. f is periodic in x and y, and zero past its
//! bounds in velocity.

use std::sync::Arc;

use super::{Lent, Ticket, Values};
use crate::error::Result;

/// The cells in x, y, and the two velocities. In 1D+2V there is one in y.
pub type Shape = [usize; 4];

pub trait Turning: Send {
    /// Replaces whole rows of planes, from the row j = `first_row` on.
    fn store(&mut self, first_row: usize, planes: &Values) -> Result<()>;

    /// f as it is now. The engine copies it only if it has to change f while the loan is held.
    fn lend(&mut self) -> Result<Arc<dyn Lent>>;

    /// The first pass of a stage: shifts each column in both velocities, and relaxes it.
    fn kick(&mut self, impulse: &Impulse) -> Result<()>;

    /// The second pass: shifts each plane in x and y, and sums over the velocities.
    fn drift(&mut self, shear: &Shear, wanted: Wanted) -> Result<Ticket<VelocitySums>>;

    /// Drift and diffusion towards a Maxwellian in each column.
    fn diffuse(&mut self, scatter: &Scatter) -> Result<()>;

    /// For each velocity, the sums of its plane over y at every x, and then those over x at every y.
    fn marginals(&mut self) -> Result<Vec<f64>>;
}

/// f ← S(keep·f + before·G) + after·G + M, where S shifts a column by nine-point Lagrange interpolation.
#[derive(Debug, Clone, Default)]
pub struct Impulse {
    /// The lines of [`Line`] that it has, each with a value for every column: two, or those up to `Before`, or all.
    pub lines: Vec<Vec<f64>>,
    /// G is the sum of these products, of a value for every column and a value for every velocity.
    pub products: Vec<[Vec<f64>; 2]>,
    /// S also takes away this times δ⁸f/256 in each velocity, which is all of the shortest wave.
    pub ripple: f64,
}

/// M is `Amplitude`·exp(−`ColdnessI`·(i − `MeanI`)² − `ColdnessJ`·(j − `MeanJ`)²).
#[derive(Debug, Clone, Copy)]
pub enum Line {
    /// Where the value of a node comes from, in cells from that node.
    SourceI,
    SourceJ,
    Keep,
    Amplitude,
    MeanI,
    MeanJ,
    ColdnessI,
    ColdnessJ,
    Before,
    After,
}

impl Impulse {
    pub fn relaxes(&self) -> bool {
        self.lines.len() > Line::Keep as usize
    }

    /// The two impulses that make 1 − (δ⁸/256)² on so many `columns`. That removes filaments before they alias, and
    /// takes under a hundredth from a wave of four cells.
    pub fn filter(columns: usize) -> [Self; 2] {
        [1.0, -1.0].map(|ripple| Self { lines: vec![vec![0.0; columns]; 2], products: Vec::new(), ripple })
    }

    /// f ← `product`, whatever finite values f had.
    pub fn filling(product: [Vec<f64>; 2]) -> Self {
        let mut lines = vec![vec![0.0; product[0].len()]; Line::After as usize + 1];
        lines[Line::After as usize].fill(1.0);
        Self { lines, products: vec![product], ripple: 0.0 }
    }
}

/// Where the values of a plane come from, in cells of x and y: `middle` + p·`per_i` + q·`per_j`.
/// Here and in [`VelocitySums`], p and q are i and j less half their cells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Shear {
    pub middle: [f64; 2],
    pub per_i: [f64; 2],
    pub per_j: [f64; 2],
}

/// What a drift sums. The rest of its [`VelocitySums`] is zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Wanted {
    Density,
    Moments,
    Everything,
}

#[derive(Debug, Clone)]
pub struct VelocitySums {
    /// For each column, the sums of f times 1, p, q, p², p·q and q².
    pub moments: Vec<[f64; 6]>,
    pub totals: Totals,
}

/// Over all the nodes.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub square: f64,
    /// −Σ f·ln f, where f is over [`FAINTEST`].
    pub entropy: f64,
    pub least: f64,
    pub greatest: f64,
    /// The greatest |f| on the bounds in velocity.
    pub on_edge: f64,
}

/// An engine holds an f whose peak is near 1, and takes less than this for nothing. Tails would else become denormal,
/// which is slow.
pub const FAINTEST: f64 = 1e-20;

impl Totals {
    pub const NONE: Self = Self { square: 0.0, entropy: 0.0, least: f64::MAX, greatest: f64::MIN, on_edge: 0.0 };

    pub fn with(self, other: Self) -> Self {
        Self {
            square: self.square + other.square,
            entropy: self.entropy + other.entropy,
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            on_edge: self.on_edge.max(other.on_edge),
        }
    }
}

/// `repeats` steps of an Ornstein–Uhlenbeck process. In each, what is at a node n of either velocity moves by
/// −pull·(n − mean), and spreads by `width`. It goes to the nine nodes around n, in shares that give it the first eight
/// moments of that Gaussian. This is stable while neither the move nor the width is over a cell.
#[derive(Debug, Clone)]
pub struct Scatter {
    pub repeats: usize,
    /// For i and for j: the pull, the mean and the width of every column.
    pub lines: [[Vec<f64>; 3]; 2],
}

/// Gauss–Hermite's rule of five points, as `[place, weight]`. It averages a polynomial of degree 9 over a Gaussian.
pub const GAUSS_HERMITE: [[f64; 2]; 5] = [
    [-2.856_970_013_872_805_6, 0.011_257_411_327_720_69],
    [-1.355_626_179_974_266, 0.222_075_922_005_612_64],
    [0.0, 8.0 / 15.0],
    [1.355_626_179_974_266, 0.222_075_922_005_612_64],
    [2.856_970_013_872_805_6, 0.011_257_411_327_720_69],
];

/// Takes points back through recorded kicks.
pub trait Retracing: Send {
    /// `kicks` come newest first, and share their `cells` and their number of pairs.
    fn retrace(&mut self, kicks: &[&SplinedKick], points: &mut Retraced) -> Result<()>;
}

/// For each point: x and y in cells of the splines, the two velocities, what collisions have put in so far, and the
/// share of f that they have kept.
pub type Retraced = [Vec<f64>; 6];

/// A recorded kick, and the drift that follows it.
#[derive(Debug)]
pub struct SplinedKick {
    /// How far that drift moves a point in x and in y, for a unit of the first velocity and then of the second.
    pub drift: [f64; 4],
    pub cells: [usize; 2],
    /// Cubic B-splines of pairs of functions, as `[pair][y][x][2]`. A row has the nodes from −1 to `cells` + 1, and so has
    /// a column. The pairs are the push, and if the kick [`Self::relaxes`]: (keep, ρ), u and (T, 0) of its Maxwellian.
    pub splines: Values,
}

impl SplinedKick {
    pub const RELAXING_PAIRS: usize = 4;

    /// The values in the spline of one pair.
    pub fn pair_length(&self) -> usize {
        2 * (self.cells[0] + 3) * (self.cells[1] + 3)
    }

    pub fn relaxes(&self) -> bool {
        self.splines.len() >= Self::RELAXING_PAIRS * self.pair_length()
    }
}
