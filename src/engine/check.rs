//! Each kernel of a device against its mirror on the CPU, on made-up arrays. `cmm-gpu check` and the tests both run it.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::device::{Backend, Engine};
use super::*;
use crate::formula::{Formula, Parameters, Variable};
use crate::grid::{Axis, Boundary, End, max_abs};
use crate::interpolation::{Slopes, cubics};
use crate::random;

/// The slots of each spline: a trace reads one for each of its kicks.
const SLOTS: usize = 3;

/// Every kind of end, of source and of regime, in several mixtures. No size is a multiple of any tile.
pub fn layouts() -> Vec<Layout> {
    use End::{Absorbing, Inflow, Reflecting};
    let sources = |has_maxwellian, has_gain, rate_varies| Sources { has_maxwellian, has_gain, rate_varies };
    let kinds = [
        (Boundary::Periodic, true, sources(true, false, false), Transport::Shifts),
        (Boundary::Periodic, true, sources(true, true, true), Transport::Shifts),
        (Boundary::Periodic, true, Sources::default(), Transport::Shifts),
        (Boundary::Periodic, true, sources(true, false, false), Transport::Paths),
        (Boundary::Walls([Reflecting, Absorbing]), true, sources(true, true, true), Transport::Paths),
        (Boundary::Walls([Absorbing, Inflow]), true, sources(false, true, false), Transport::Paths),
        (Boundary::Walls([Reflecting; 2]), true, Sources::default(), Transport::Paths),
        (Boundary::Walls([Inflow; 2]), false, sources(true, false, false), Transport::Paths),
        (Boundary::Periodic, false, Sources::default(), Transport::Fluxes),
        (Boundary::Walls([Inflow, Reflecting]), true, Sources::default(), Transport::Fluxes),
        (Boundary::Walls([Absorbing; 2]), true, Sources::default(), Transport::Fluxes),
        (Boundary::Walls([Reflecting, Absorbing]), true, sources(true, true, true), Transport::Shifts),
        (Boundary::Walls([Absorbing; 2]), false, Sources::default(), Transport::Shifts),
        (Boundary::Walls([Reflecting; 2]), true, sources(true, false, false), Transport::Shifts),
    ];
    let text = "(1 + sin(x)/2) * maxwellian(1, 0.5, 1)";
    let formula = Formula::parse(text, &[Variable::X, Variable::V], &Parameters::default())
        .map_or(Origin::Formula(Formula::of(0.0)), Origin::Formula);
    let layout = |(boundary, has_force, sources, transport)| {
        let map = Grid { x: Axis { start: -1.0, length: TAU, cells: 27, boundary }, v: Axis::bounded([-5.5, 5.5], 41) };
        let origin = if has_force { formula.clone() } else { Origin::table(map, &formula.sample(&map.all_nodes())) };
        let inlet = |end| (end == Some(Absorbing) && transport != Transport::Paths).then(|| origin.clone());
        let (inlets, base) = (boundary.ends().map(inlet), map.with_cells([75, 100]));
        Layout { map, base, has_force, sources, transport, origin, inlets, unit: if has_force { 1.0 } else { 0.5 } }
    };
    kinds.map(layout).into()
}

fn tabulate(grid: &Grid, planes: usize, value: impl Fn(usize, f64, f64) -> f64) -> Values {
    let rows = (0..grid.v.nodes()).flat_map(|j| (0..planes).map(move |plane| (plane, grid.v.node(j))));
    let x = grid.x.coordinates();
    Values::F64(rows.flat_map(|(plane, v)| x.iter().map(|&x| value(plane, x, v)).collect::<Vec<_>>()).collect())
}

/// A plane of a made-up submap.
pub fn wavy(plane: Plane, phase: f64, x: f64, v: f64) -> f64 {
    match plane {
        Plane::X => 0.2 * (x + 0.3 * v + phase).sin(),
        Plane::V => 0.3 * (x - 0.2 * v).cos(),
        Plane::Integral => (0.2 + 0.1 * (x + phase).cos()) * (-0.5 * v * v).exp(),
        Plane::Decay => 0.1 * (x + v).sin(),
        Plane::Exit => 0.4 * (x - v) - 2.9,
    }
}

pub fn wavy_chain(layout: &Layout, length: u32) -> Chain {
    let planes: Vec<Plane> = Plane::ALL.into_iter().filter(|&plane| layout.has_plane(plane)).collect();
    // The entry planes come last. They are shifted copies of dₓ, so that they have both signs.
    let kind = |plane: usize| planes.get(plane).copied().unwrap_or(Plane::X);
    let submap = |k: u32| {
        let value =
            |plane: usize, x, v| wavy(kind(plane), f64::from(k) + plane.saturating_sub(planes.len()) as f64, x, v);
        let values = Held::new(tabulate(&layout.map, layout.planes(), value));
        Submap { duration: 0.1 * f64::from(k % 4), decay: 0.9, values, exposure: None }
    };
    Chain { root: None, submaps: (0..length).map(submap).collect() }
}

/// An engine, with an array of every kind.
struct Workbench<'a> {
    engine: Box<dyn Engine>,
    layout: &'a Layout,
    results: Vec<(&'static str, Vec<f64>)>,
}

impl Workbench<'_> {
    fn array(&mut self, grid: Grid, planes: usize, values: &Values, slopes: Slopes) -> Result<(Nodal, Spline)> {
        let nodal = self.engine.nodal(grid, planes)?;
        let spline = self.engine.spline(grid, planes, SLOTS)?;
        self.engine.store(values, nodal)?;
        (0..SLOTS).try_for_each(|slot| self.engine.differentiate(nodal, ALL_ROWS, slopes, spline.slot(slot)))?;
        Ok((nodal, spline))
    }

    fn gas(&mut self, grid: Grid) -> Result<(Nodal, Spline)> {
        let beams = |_, x: f64, v: f64| {
            (1.0 + 0.5 * x.sin()) * ((-0.5 * v * v).exp() + 0.3 * (-(v - 1.5 - x.cos()).powi(2)).exp()) / 2.5
        };
        self.array(grid, 1, &tabulate(&grid, 1, beams), self.layout.base_slopes())
    }

    fn keep(&mut self, kernel: &'static str, nodal: Nodal) -> Result<()> {
        self.results.push((kernel, self.engine.fetch(nodal)?.to_f64()));
        Ok(())
    }

    /// Three legs with seeded tables. The last goes past the foot.
    fn path(&mut self) -> Result<Path> {
        use Row::*;
        let x = self.layout.map.x;
        let rows = [Acceleration, Amplitude, Velocity, Coldness, MiddleAcceleration, MiddleRate, Rate];
        let leg = |(index, (span, weight)): (usize, (f64, f64))| {
            let table = |row: Row| {
                let force = f64::from(self.layout.has_force);
                let is_force = matches!(row, Acceleration | MiddleAcceleration);
                let [offset, size] = if is_force { [-0.2 * force, 0.4 * force] } else { [0.4, 0.4] };
                let value =
                    |node: usize| offset + size * random::uniform(&[index, row as usize, node].map(|key| key as u64));
                let values: Vec<f64> = (0..x.nodes()).map(value).collect();
                (row, cubics(&x, &values, Slopes::Free))
            };
            Leg { span, weight, tables: Arc::new(Tables(rows.map(table).into())), layer: 1 }
        };
        let legs = [(0.0, 0.1), (0.23, 0.3), (0.17, -0.1)].into_iter().enumerate().map(leg).collect();
        let layers = Some(self.gas(self.layout.map)?.1);
        Ok(Path { legs, foot: 1, survival: 0.7, rate: 0.6, layers, pressure_rise: [-0.1, 0.15] })
    }

    /// A kick along `x` with seeded profiles. Its pushes reach over several cells of any step grid.
    fn kick(&self, x: Axis, seed: usize, gain: Gain) -> Kick {
        let Sources { has_maxwellian, has_gain, rate_varies } = self.layout.sources;
        let is_used = |index: usize| match index {
            0 => true,
            _ if index <= Column::Loss as usize => has_maxwellian,
            _ => has_gain && (index < Column::Shape as usize || matches!(gain, Gain::Maxwellians(_))),
        };
        let column = |index: usize| {
            let phase = TAU * random::uniform(&[seed, index].map(|key| key as u64));
            let force = f64::from(self.layout.has_force);
            let [offset, size] = if index == Column::Push as usize { [0.1 * force, 0.7 * force] } else { [0.4, 0.2] };
            x.coordinates().iter().filter(|_| is_used(index)).map(|x| offset + size * (x + phase).sin()).collect()
        };
        let survival = if rate_varies { 1.0 } else { 0.9 };
        let drift = 0.17 - 0.1 * seed as f64;
        let columns = std::array::from_fn(column);
        Kick { x, drift, parts: [0.1, 0.15], survival, columns, gain }
    }

    fn shifts(&mut self) -> Result<()> {
        let map = self.layout.map;
        let submaps = [self.engine.nodal(map, self.layout.planes())?, self.engine.nodal(map, self.layout.planes())?];
        let profile = |u: f64| {
            let values: Vec<f64> = map.v.coordinates().iter().map(|v| (-0.3 * (v - u).powi(2)).exp()).collect();
            cubics(&map.v, &values, Slopes::Free)
        };
        let products = if self.layout.sources.has_gain { vec![profile(1.0), profile(-0.5)] } else { Vec::new() };
        // The first is narrower than a vector and its stencil.
        let mut trials = vec![([19, 33], Gain::Products(products)), ([75, 50], Gain::Dense(Values::F64(Vec::new())))];
        trials.extend(self.layout.sources.has_gain.then_some(([40, 33], Gain::Maxwellians(2))));
        for (cells, gain) in trials {
            let grid = map.with_cells(cells);
            let ((f, _), (shifted, _)) = (self.gas(grid)?, self.gas(grid)?);
            let layers = Some(self.gas(Grid { v: map.v, ..grid })?.1);
            let kicks: Vec<Kick> = (0..4).map(|seed| self.kick(grid.x, seed, gain.clone())).collect();
            for time in [0.013, -1.7] {
                self.engine.drift(time, f, shifted)?;
                self.keep("drift", shifted)?;
            }
            self.engine.kick(Kicks { kicks: &kicks[..1], layers }, f, shifted)?;
            self.keep("kick", shifted)?;
            let summation =
                Summation { rows: 0..grid.v.nodes(), middle: 16.0, scope: Scope::Moments, floors: [0.0; 2] };
            let drift = Drift { time: 0.3, margins: 11 };
            let staged = self.engine.stage(Kicks { kicks: &kicks[1..2], layers }, drift, &summation, [f, shifted])?;
            self.results.push(("moments", staged.sums.wait()?.columns[0].clone()));
            let margins = staged.margins.wait()?;
            self.engine.store_margins(&margins, staged.f)?;
            self.keep("drift", staged.f)?;
            let identity = Traced { values: None, duration: 0.0, decay: 1.0, whole: 1.3 };
            self.engine.trace(Kicks { kicks: &kicks[1..], layers }, identity, submaps[0])?;
            let later = Traced { values: Some(submaps[0]), duration: 0.4, decay: 0.8, ..identity };
            self.engine.trace(Kicks { kicks: &kicks[..2], layers }, later, submaps[1])?;
            // The entry planes hold v², and its root where that all but cancels.
            let size = if self.layout.has_entry() { map.v.end() } else { 1.0 };
            let traced = self.engine.fetch(submaps[1])?.to_f64();
            self.results.push(("trace", traced.iter().map(|plane| plane / size).collect()));
            let mut of_h = kicks.clone();
            for column in [Column::Amplitude as usize, Column::Strength as usize, Column::Strength as usize + 1] {
                of_h.iter_mut().for_each(|kick| kick.columns[column].reverse());
            }
            let [g, h] = [self.engine.nodal(map, self.layout.planes())?, self.engine.nodal(map, self.layout.planes())?];
            let both = [(&kicks, g), (&of_h, h)];
            self.engine.trace_both(both.map(|(kicks, into)| (Kicks { kicks: &kicks[..2], layers }, later, into)))?;
            for traced in [self.engine.fetch(g)?, self.engine.fetch(h)?] {
                self.results.push(("trace", traced.to_f64().iter().map(|plane| plane / size).collect()));
            }
        }
        Ok(())
    }

    fn paths(&mut self) -> Result<()> {
        let layout = self.layout;
        let path = self.path()?;
        let chain = wavy_chain(self.layout, 2);
        let (nodal, spline) =
            self.array(layout.map, layout.planes(), &*chain.submaps[1].values.get()?, Slopes::Free)?;
        let submap = ResidentSubmap { values: nodal, spline, duration: 0.6, decay: 0.8 };
        let step_grid = layout.map.with_cells([19, 33]);
        let (fine, base) = self.gas(layout.base)?;
        let (small, small_base) = self.gas(step_grid)?;
        for submap in [submap, ResidentSubmap { duration: 0.0, decay: 1.0, ..submap }] {
            self.engine.advect(&path, submap, nodal)?;
            self.keep("advect", nodal)?;
            self.engine.sample(&path, submap, small_base, small)?;
            self.keep("sample", small)?;
        }
        let Wear { determinant, roughness } = self.engine.indicators(submap, 4..37)?.wait()?;
        self.results.push(("indicators", vec![determinant, 384.0 * roughness]));
        self.engine.resample(submap, base, 16..88, fine)?;
        self.keep("resample", fine)?;
        let between = self.engine.nodal(Grid { x: layout.base.x, ..step_grid }, 1)?;
        let along_v = Arc::new(Filter::low_pass(Direction::V, &layout.base.v, &step_grid.v));
        let along_x = Arc::new(Filter::low_pass(Direction::X, &layout.base.x, &step_grid.x));
        self.engine.convolve(fine, &along_v, 8..32, between)?;
        self.engine.convolve(between, &along_x, 16..34, small)?;
        self.keep("convolve", small)?;
        self.engine.pull_nodes(submap, &chain, fine)?;
        // Round-off decides whether a node on a far reflecting end is reflected. A real f is the same either
        // way, but this made-up f is not.
        let (width, f) = (layout.base.x.nodes(), self.engine.fetch(fine)?.to_f64());
        let kept = width - usize::from(layout.map.x.boundary.has(End::Reflecting));
        self.results.push(("pullback", f.chunks_exact(width).flat_map(|row| &row[..kept]).copied().collect()));
        Ok(())
    }

    fn fluid(&mut self) -> Result<()> {
        let (map, path) = (self.layout.map, self.path()?);
        let [first, second, sum] = [self.gas(map)?.0, self.gas(map)?.0, self.gas(map)?.0];
        self.engine.transport(&path, Outside { of_f: [0.7, 1.2], of_layers: 0.5 }, first)?;
        self.keep("transport", first)?;
        if let Some(layers) = path.layers {
            let outside = [[1.0; 2], [0.3, 2.0]].map(|of_f| Outside { of_f, of_layers: 1.0 });
            self.engine.transport_both(&path, layers, [(outside[0], sum), (outside[1], second)])?;
            self.keep("transport", sum)?;
            self.keep("transport", second)?;
        }
        if self.layout.is_continued() {
            let crossed = self.engine.nodal(map.with_cells([1, map.v.cells]), 1)?;
            self.engine.crossing(&path, crossed)?;
            self.keep("crossing", crossed)?;
        }
        let mixture = |x: f64| Mixture { weights: [x.cos(), 0.3], maxwellian: [0.4, x.sin(), 0.7] };
        self.engine.relax(&map.x.coordinates().into_iter().map(mixture).collect::<Vec<_>>(), [first, second], sum)?;
        self.keep("relax", sum)
    }

    /// The kernels that every engine has.
    fn arrays(&mut self) -> Result<()> {
        let map = self.layout.map;
        let (f, _) = self.gas(self.layout.map)?;
        // On hardware a column is cut into stretches. These have one row, two, and many.
        for cells in [20, map.v.cells, 333] {
            let grid = map.with_cells([map.x.cells, cells]);
            let ((before, _), (diffused, _)) = (self.gas(grid)?, self.gas(grid)?);
            let times: Vec<[f64; 2]> = map.x.coordinates().iter().map(|x| [(2.0 * x - 7.0).exp(), 0.8]).collect();
            let centre = |x: &f64| [(0.5 + 0.1 * x.sin()) * cells as f64, (0.1 * cells as f64).powi(2)];
            for centres in [Vec::new(), map.x.coordinates().iter().map(centre).collect()] {
                self.engine.diffuse(&Diffusing { times: &times, centres: &centres, floor: 0.0 }, before, diffused)?;
                self.keep("diffuse", diffused)?;
            }
        }
        for rows in [0..map.v.nodes(), 8..27] {
            let summation = Summation { rows, middle: 21.3, scope: Scope::Moments, floors: [1e-3, 0.27] };
            let everything = Summation { scope: Scope::Everything, ..summation.clone() };
            let (moments, sums) = (self.engine.moments(f, &summation)?, self.engine.moments(f, &everything)?);
            self.results.push(("moments", moments.wait()?.columns[..2].concat()));
            let Sums { columns, f_min, f_max, f_edge, strips_above } = sums.wait()?;
            let mut found = vec![f_min, f_max, 1e3 * f_edge];
            for (sums, size) in columns.iter().zip([1.0, 10.0, 100.0, 1000.0, 1.0, 1.0]) {
                found.extend(sums.iter().map(|sum| sum / size));
            }
            found.extend(strips_above.iter().flat_map(|strips| [strips.start as f64, strips.end as f64]));
            self.results.push(("moments", found));
        }
        let frame = Frame::new([2.1, 0.5], [7.0, 6.0], [1031, 3])?;
        let mut chain = wavy_chain(self.layout, 3);
        for root in [None, Some(Arc::new(tabulate(&self.layout.base, 1, |_, x, v| wavy(Plane::Integral, 1.0, x, v))))] {
            chain.root = root;
            self.results.push(("pullback", self.engine.pullback(&chain, &[frame])?));
        }
        Ok(())
    }
}

/// Each kernel's greatest difference between `device` and `reference`, over all layouts. It is NaN if any result is.
/// `differentiate` and the transfers feed the others, and are checked with them.
pub fn compare_kernels(device: &Backend, reference: &Backend) -> Result<Vec<(&'static str, f64)>> {
    let (mut worst, mut pairs) = (Vec::<(&'static str, f64)>::new(), Vec::new());
    for layout in &layouts() {
        let run = |backend: &Backend| {
            let mut bench =
                Workbench { engine: backend.engine(layout, layout.transport)?, layout, results: Vec::new() };
            match layout.transport {
                // Without entry planes, the common kernels are the same as in the layouts of `Paths`.
                Transport::Shifts if !layout.has_entry() => bench.shifts(),
                Transport::Shifts => bench.shifts().and_then(|()| bench.arrays()),
                Transport::Paths => bench.paths().and_then(|()| bench.arrays()),
                Transport::Fluxes => bench.fluid().and_then(|()| bench.arrays()),
            }
            .map(|()| bench.results)
        };
        pairs.extend(run(device)?.into_iter().zip(run(reference)?));
    }
    for shape in volume_check::SHAPES {
        pairs.extend(volume_check::results(device, shape)?.into_iter().zip(volume_check::results(reference, shape)?));
    }
    for ((kernel, found), (_, expected)) in pairs {
        let error = max_abs(found.iter().zip(&expected).map(|(a, b)| (a - b) / b.abs().max(1.0)));
        // Two kernels that both did nothing would agree.
        let error = if found.len() == expected.len() && max_abs(expected) > 0.01 { error } else { f64::NAN };
        match worst.iter_mut().find(|(known, _)| *known == kernel) {
            Some((_, most)) => *most = max_abs([*most, error]),
            None => worst.push((kernel, error)),
        }
    }
    Ok(worst)
}

/// How closely a shader and its mirror must agree.
pub fn tolerance(precision: Precision) -> f64 {
    match precision {
        Precision::F32 => 2e-5,
        Precision::F64 => 1e-12,
    }
}
