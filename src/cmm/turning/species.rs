//! One species on its turning grid. This is where the engine's cells become physical units, and back.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::chain::{Record, Recorded, Tracer, sample_table};
use super::terms::Terms;
use crate::case::{Case, Gyration};
use crate::engine::volume::{FAINTEST, Impulse, Scatter, Shear, Totals, Turning, VelocitySums, Wanted};
use crate::engine::{Backend, Lent, Origin, Ticket, Values, VolumeTable, plane_at};
use crate::error::Result;
use crate::formula::Surface;
use crate::grid::{Area, Cloud, Coordinate, Frame, Samples, Section, Volume, peak, turned};
use crate::physics::{Budget, Tensor};
use crate::solver::{Casimirs, Interpolant, Projections};

/// What the forces and the collisions do to a species in one stage.
pub struct Kick {
    pub length: f64,
    pub impulse: Impulse,
    pub scatter: Option<Scatter>,
    pub recorded: Recorded,
    /// The moments that it leaves.
    pub moments: Vec<Tensor>,
    pub gained: Budget,
}

pub struct Gyrating {
    pub volume: Volume,
    pub gyration: Gyration,
    pub charge: f64,
    pub mass: f64,
    /// The engine holds f over this.
    pub unit: f64,
    pub terms: Terms,
    /// In the laboratory's frame, as the last drift left them.
    pub moments: Vec<Tensor>,
    pub measures: SavedSpecies,
    pub record: Record,
    /// The time from one filter to the next.
    filter_interval: f64,
    engine: Box<dyn Turning>,
    backend: Backend,
    tracer: Tracer,
}

/// The Casimirs after the last drift that measured them, and how fast the kicks before that changed them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SavedSpecies {
    casimirs: Casimirs,
    /// Of ∬f² and of the entropy.
    rates: [f64; 2],
    /// The length of the kicks since then.
    kicked: f64,
}

impl Gyrating {
    pub fn new(case: &Case, index: usize, backend: &Backend) -> Result<Self> {
        let (species, volume) = (&case.species[index], case.volume(index));
        let mut engine = backend.turning(volume.cells())?;
        fill(engine.as_mut(), &species.initial, &volume, species.unit, backend)?;
        Ok(Self {
            volume,
            gyration: case.gyration(index),
            charge: species.charge,
            mass: species.mass,
            unit: species.unit,
            terms: Terms::new(case, index),
            moments: Vec::new(),
            measures: SavedSpecies::default(),
            record: Record::new(case, index),
            filter_interval: 1.0 / case.scales.species[index].winding_rate,
            engine,
            backend: backend.clone(),
            tracer: Tracer::new(case, index, backend),
        })
    }

    /// The drift that follows ends at `until`.
    pub fn kick(&mut self, kick: &Kick, until: f64) -> Result<()> {
        self.record.add(&kick.recorded, until);
        self.measures.kicked += kick.length;
        apply(self.engine.as_mut(), kick)
    }

    /// Filters f in both velocities, if a time for that lies in the step that has this `span`.
    pub fn filter_if_due(&mut self, span: [f64; 2]) -> Result<()> {
        let [before, after] = span.map(|t| (t / self.filter_interval).floor());
        let impulses = (after > before).then(|| Impulse::filter(self.volume.area.nodes()));
        impulses.iter().flatten().try_for_each(|impulse| self.engine.kick(impulse))
    }

    pub fn drift(&mut self, span: [f64; 2], wanted: Wanted) -> Result<Ticket<VelocitySums>> {
        let Volume { area, v } = self.volume;
        let source = |w: [f64; 2]| self.gyration.drift(w, span, &area).map(|cells| -cells);
        let middle = source(v.map(|axis| axis.start + 0.5 * axis.length));
        let shear = Shear {
            middle: [0, 1].map(|axis| middle[axis] % area.cells()[axis] as f64),
            per_i: source([v[0].step(), 0.0]),
            per_j: source([0.0, v[1].step()]),
        };
        self.engine.drift(&shear, wanted)
    }

    /// Takes in the `sums` of a drift that has ended at `t`.
    pub fn take_sums(&mut self, sums: VelocitySums, t: f64, wanted: Wanted) {
        let (Volume { area, v }, angle) = (self.volume, self.gyration.to_laboratory(t));
        let ([dx, dy], middle) = (v.map(|axis| axis.step()), v.map(|axis| axis.start + 0.5 * axis.length));
        let scales = [1.0, dx, dy, dx * dx, dx * dy, dy * dy].map(|scale| scale * dx * dy * self.unit);
        let in_laboratory =
            |sums: &[f64; 6]| Tensor(std::array::from_fn(|n| sums[n] * scales[n])).pushed(middle).turned(angle);
        self.moments = sums.moments.iter().map(in_laboratory).collect();
        if wanted != Wanted::Everything {
            return;
        }
        let (Totals { square, entropy, least, greatest, on_edge }, unit) = (sums.totals, self.unit);
        let cell = dx * dy * area.lengths().iter().product::<f64>() / area.nodes() as f64;
        let casimirs = Casimirs {
            square: unit * unit * cell * square,
            entropy: unit * cell * entropy - unit.ln() * area.integrate(|node| self.moments[node].density()),
            f_min: unit * least,
            f_max: unit * greatest,
            f_edge: unit * on_edge,
        };
        let SavedSpecies { casimirs: earlier, kicked, .. } = self.measures;
        let changes = [casimirs.square - earlier.square, casimirs.entropy - earlier.entropy];
        let rates =
            if kicked > 0.0 && !self.terms.is_empty() { changes.map(|change| change / kicked) } else { [0.0; 2] };
        self.measures = SavedSpecies { casimirs, rates, kicked: 0.0 };
    }

    /// The Casimirs, carried on through a kick of this `length` that f is yet to get.
    pub fn casimirs_after(&self, length: f64) -> Casimirs {
        let SavedSpecies { casimirs, rates, .. } = self.measures;
        Casimirs {
            square: (casimirs.square + length * rates[0]).max(0.0),
            entropy: casimirs.entropy + length * rates[1],
            ..casimirs
        }
    }

    pub fn lend(&mut self) -> Result<Arc<dyn Lent>> {
        self.engine.lend()
    }

    pub fn store(&mut self, f: &Values) -> Result<()> {
        self.engine.store(0, f)
    }

    /// f at `points`, at the time `t` and after any `closing` kick.
    pub fn sample(&mut self, closing: Option<&Kick>, t: f64, points: Cloud) -> Result<Vec<f64>> {
        if self.record.is_kept() || t == 0.0 {
            return self.tracer.sample(&self.record.chain(closing.map(|kick| &kick.recorded)), t, points);
        }
        Ok(self.on_grid(closing, t)?(&points))
    }

    /// The interpolant of the grid, at the time `t` and after any `closing` kick.
    pub fn on_grid(&mut self, closing: Option<&Kick>, t: f64) -> Result<Interpolant> {
        let mut f = self.lend()?.copied();
        if let Some(kick) = closing {
            let mut spare = self.backend.turning(self.volume.cells())?;
            spare.store(0, &f)?;
            apply(spare.as_mut(), kick)?;
            f = spare.lend()?.copied();
        }
        let (table, unit, angle) =
            (VolumeTable { volume: self.volume, values: f.to_f64() }, self.unit, self.gyration.to_grid(t));
        Ok(Box::new(move |points| sample_table(&table, unit, angle, points)))
    }

    /// See [`crate::solver::Solver::cross_sections`]. They are at the time `t`, and after any `closing` kick.
    pub fn cross_sections(&mut self, closing: Option<&Kick>, t: f64) -> Result<Vec<(Section, Samples)>> {
        let (f, Volume { area, v }, angle) = (self.lend()?, self.volume, self.gyration.to_grid(t));
        let mut sections = Vec::new();
        for (along, axis) in [Some(area.x), area.y].into_iter().flatten().enumerate() {
            let columns: Vec<usize> = (0..axis.cells).map(|node| node * [1, area.x.cells][along]).collect();
            let volume = Volume { area: Area { x: axis, y: None }, v };
            let table = VolumeTable { volume, values: self.kicked_columns(f.as_ref(), &columns, closing)? };
            let sample = |axes, through, frame| {
                sample_table(&table, self.unit, angle, &Section { axes, through }.cloud(&[frame]))
            };
            let (own, other) = (Coordinate::ALL[2 + along], Coordinate::ALL[3 - along]);
            let [in_own, in_other] = [v[along], v[1 - along]].map(|axis| axis.points(axis.nodes()));
            let in_v = sample([own, other], [axis.start; 4], Frame { x: in_own, v: in_other });
            let rows: Vec<f64> = in_v.chunks_exact(in_own.count).map(|row| row.iter().sum()).collect();
            let fullest = in_other.at((0..rows.len()).max_by(|&a, &b| rows[a].total_cmp(&rows[b])).unwrap_or(0));
            let through = [area.x.start, area.y.map_or(0.0, |y| y.start), fullest, fullest];
            let frame = Frame { x: axis.points(axis.cells), v: in_own };
            let values = sample([Coordinate::X, own], through, frame);
            sections.push((Section { axes: [Coordinate::ALL[along], own], through }, Samples { frame, values }));
        }
        Ok(sections)
    }

    /// Some `columns` of `f`, as an f of their own, after any `closing` kick. A kick keeps the columns apart.
    fn kicked_columns(&self, f: &dyn Lent, columns: &[usize], closing: Option<&Kick>) -> Result<Vec<f64>> {
        let (size, [nx, ny, ni, nj], mut bytes) = (f.precision().bytes(), self.volume.cells(), Vec::new());
        for plane in f.parts().into_iter().flat_map(|part| part.chunks_exact(nx * ny * size)) {
            columns.iter().for_each(|column| bytes.extend(&plane[column * size..][..size]));
        }
        let values = Values::from_bytes(f.precision(), &bytes);
        let Some(Kick { impulse, .. }) = closing else { return Ok(values.to_f64()) };
        let picked = |line: &Vec<f64>| columns.iter().map(|&column| line[column]).collect();
        let products = impulse.products.iter().map(|[a, b]| [picked(a), b.clone()]).collect();
        let mut engine = self.backend.turning([columns.len(), 1, ni, nj])?;
        engine.store(0, &values)?;
        engine.kick(&Impulse {
            lines: impulse.lines.iter().map(picked).collect(),
            products,
            ripple: impulse.ripple,
        })?;
        Ok(engine.lend()?.copied().to_f64())
    }

    /// The integrals of f over pairs of coordinates, turned back to the laboratory's frame from where the grid is at `t`.
    pub fn projections(&mut self, t: f64) -> Result<Projections> {
        let (Volume { area, v }, angle, marginals) = (self.volume, self.gyration.to_grid(t), self.engine.marginals()?);
        let ([x, y], [vx, vy]) = (area.points(), v.map(|axis| axis.points(axis.cells)));
        let row = |j: usize| {
            let (mut in_x, mut in_y, mut in_v) = (Vec::new(), vec![0.0; y.count], Vec::new());
            for i in 0..vx.count {
                let sums = plane_at(&v, &marginals, turned([vx.at(i), vy.at(j)], angle));
                let (along_x, along_y) = sums.split_at(x.count);
                in_x.extend(along_x.iter().map(|sum| sum * self.unit * y.step * vy.step));
                in_y.iter_mut().zip(along_y).for_each(|(all, sum)| *all += sum * self.unit * x.step * vx.step);
                in_v.push(along_x.iter().sum::<f64>() * self.unit * x.step * y.step);
            }
            (in_x, in_y, in_v)
        };
        let [mut in_x, mut in_y, mut in_v] = [vec![0.0; x.count * vx.count], Vec::new(), Vec::new()];
        for (of_x, of_y, of_v) in (0..vy.count).into_par_iter().map(row).collect::<Vec<_>>() {
            in_x.iter_mut().zip(of_x).for_each(|(sum, part)| *sum += part);
            in_y.extend(of_y);
            in_v.extend(of_v);
        }
        Ok([(x, vx, in_x), (y, vy, in_y), (vx, vy, in_v)]
            .map(|(x, v, values)| Samples { frame: Frame { x, v }, values }))
    }
}

fn apply(engine: &mut dyn Turning, kick: &Kick) -> Result<()> {
    engine.kick(&kick.impulse)?;
    kick.scatter.iter().try_for_each(|scatter| engine.diffuse(scatter))
}

/// Gives `engine` f₀ over `unit`. The engine itself multiplies out a product of a position's and a velocity's function.
fn fill(engine: &mut dyn Turning, f0: &Origin, volume: &Volume, unit: f64, backend: &Backend) -> Result<()> {
    /// A formula that is no product takes a table of about this many values for each of its operations.
    const BAND_POINTS: usize = 1 << 15;
    let ([x, y], [vx, vy]) = (volume.area.coordinates(), volume.velocities());
    let table = |range: std::ops::Range<usize>| f0.at_pairs([&x, &y], [&vx[range.clone()], &vy[range]]);
    if matches!(table(0..2), Surface::Product { .. })
        && let Surface::Product { in_x, in_v } = table(0..vx.len())
    {
        let scale = peak(&in_v).max(f64::MIN_POSITIVE);
        let in_x = in_x.iter().cycle().take(x.len()).map(|value| value * scale / unit).collect();
        return engine
            .kick(&Impulse::filling([in_x, in_v.iter().cycle().take(vx.len()).map(|value| value / scale).collect()]));
    }
    let (in_row, in_band) = (volume.v[0].cells, BAND_POINTS.div_ceil(x.len()).max(2));
    for (row, first) in (0..vx.len()).step_by(in_row).enumerate() {
        let mut values = vec![0.0; in_row * x.len()];
        values.par_chunks_mut(in_band * x.len()).enumerate().for_each(|(band, values)| {
            let (start, count) = (first + band * in_band, values.len() / x.len());
            let found = table(start..start + count).into_dense([x.len(), count]);
            values
                .iter_mut()
                .zip(found)
                .for_each(|(value, f)| *value = if (f / unit).abs() < FAINTEST { 0.0 } else { f / unit });
        });
        engine.store(row, &Values::new(backend.precision, values))?;
    }
    Ok(())
}
