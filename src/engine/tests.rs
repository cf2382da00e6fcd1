//! Each WGSL kernel against its CPU twin, and both against exact results.

use std::f64::consts::TAU;

use super::device::{Backend, Device};
use super::*;
use crate::analysis::norms::differences;
use crate::formula::tests::{parse, random_formula};
use crate::grid::Axis;

/// The precisions that shaders have here, each with how closely twins must agree. Only Vulkan has f64.
const PRECISIONS: &[(Precision, f64)] = if cfg!(target_os = "linux") {
    &[(Precision::F32, 2e-5), (Precision::F64, 1e-12)]
} else {
    &[(Precision::F32, 2e-5)]
};

/// Periodic with a force, the same as a fluid, and both again with inflow. No size is a multiple of any tile.
pub fn layouts() -> [Layout; 4] {
    [(true, false), (true, true), (false, false), (false, true)].map(|(periodic, is_fluid)| {
        let map = Grid {
            x: Axis { start: -1.0, length: TAU, cells: 27, periodic },
            v: Axis { start: -5.0, length: 11.0, cells: 41, periodic: false },
        };
        let formula = Origin::Formula(parse("(1 + alpha*sin(x)) * maxwellian(1, 0.5, 1)").unwrap());
        let origin = if is_fluid { Origin::table(map, &formula.sample(&map.all_nodes())) } else { formula };
        let sample = map.with_cells([if is_fluid { 27 } else { 75 }, 100]);
        Layout { map, sample, is_fluid, has_force: periodic, origin, inflow: vec![[0.3, 0.1]; map.v.nodes()] }
    })
}

/// The software adapter, which must be there, and the CPU engine.
fn backends(precision: Precision) -> [Backend; 2] {
    [adapter(), Device::Cpu].map(|device| Backend::open(&device, precision).unwrap())
}

fn adapter() -> Device {
    std::env::var("CMM_GPU_TEST_DEVICE").map_or(Device::Software, |name| name.parse().unwrap())
}

fn tabulate(grid: &Grid, fields: &[&dyn Fn(f64, f64) -> f64]) -> Values {
    let row = |j| {
        fields.iter().flat_map(move |field| (0..grid.x.nodes()).map(move |i| field(grid.x.node(i), grid.v.node(j))))
    };
    Values::F64((0..grid.v.nodes()).flat_map(row).collect())
}

fn wavy_submap(map: &Grid, phase: f64) -> Values {
    tabulate(
        map,
        &[&|x, v| 0.2 * (x + 0.3 * v + phase).sin(), &|x, v| 0.3 * (x - 0.2 * v).cos(), &|x, v| {
            (0.2 + 0.1 * (x + phase).cos()) * (-0.5 * v * v).exp()
        }],
    )
}

fn loaded(backend: &Backend, layout: &Layout) -> Box<dyn Engine> {
    let mut engine = backend.engine(layout).unwrap();
    engine.store(Array::CurrentSubmap, &wavy_submap(&layout.map, 0.0)).unwrap();
    engine.store(Array::Base, &Values::F64(layout.origin.sample(&layout.sample.all_nodes()))).unwrap();
    engine
}

/// Three legs with seeded tables: continuous accelerations, and Maxwellians that jump about.
fn advection(layout: &Layout) -> Advection {
    let (mut random, nodes) = (fastrand::Rng::with_seed(4), layout.map.x.nodes());
    let mut tables = Vec::new();
    for table in 0..3 * TABLES_PER_LEG {
        let offset = if table % TABLES_PER_LEG < 3 { -0.2 } else { 0.4 };
        let values: Vec<f64> = (0..nodes).map(|_| offset + 0.4 * random.f64()).collect();
        tables.extend((0..nodes).map(|i| match (values[i], values[(i + 1) % nodes] - values[i]) {
            (value, _) if layout.is_fluid && offset > 0.0 => [value, random.f64(), 0.5 + random.f64(), 0.0],
            (value, rise) => [value, rise + 0.1, -0.3, 0.2],
        }));
    }
    let legs = [(0.0, 0.1), (0.23, 0.3), (0.17, -0.1)].map(|(span, weight)| Leg { span, weight }).to_vec();
    Advection { legs, foot_leg: 1, survival: 0.7, duration: 0.6, tables, rows: 0..layout.map.v.nodes() }
}

fn sampling<'a>(layout: &Layout, full_chain: Option<&'a [Submap]>) -> Sampling<'a> {
    let decay = if layout.is_fluid { 0.0 } else { 0.8 };
    Sampling {
        duration: 0.83,
        decay,
        drift: 0.4,
        strips: 0..layout.strips(),
        indicator_rows: 4..37,
        floors: [1e-3, 0.27],
        full_chain,
    }
}

fn chain(map: &Grid, length: u32) -> Vec<Submap> {
    (0..length)
        .map(|k| Submap {
            duration: 0.1 * f64::from(k % 4),
            decay: 0.9,
            values: Arc::new(wavy_submap(map, f64::from(k))),
        })
        .collect()
}

/// Asserts that `work` gives the same numbers in WGSL and on the CPU, for every layout and precision.
fn assert_twins(work: impl Fn(&mut dyn Engine, &Layout) -> Vec<f64>) {
    for &(precision, tolerance) in PRECISIONS {
        let backends = backends(precision);
        for (index, layout) in layouts().iter().enumerate() {
            let [shader, twin] = backends.each_ref().map(|backend| work(loaded(backend, layout).as_mut(), layout));
            assert!(
                twin.iter().chain(&shader).all(|value| value.is_finite())
                    && twin.iter().any(|value| value.abs() > 0.01)
            );
            let error = shader.iter().zip(&twin).map(|(a, b)| (a - b).abs() / b.abs().max(1.0)).fold(0.0, f64::max);
            assert!(shader.len() == twin.len() && error < tolerance, "layout {index} in {precision:?}: {error:e}");
        }
    }
}

fn fetched(engine: &mut dyn Engine, array: Array) -> Vec<f64> {
    values::Real::unpack(&engine.fetch(array).unwrap())
}

fn flattened(found: Measurement) -> Vec<f64> {
    let [band, core] = found.strips_above;
    let scalars = [found.f_min, found.f_max, found.f_edge, found.determinant_error, found.roughness * 384.0];
    found
        .sums
        .concat()
        .into_iter()
        .chain(scalars)
        .chain([band.start, band.end, core.start, core.end].map(|strip| strip as f64))
        .collect()
}

#[test]
fn advect_and_transport_match_their_twins() {
    assert_twins(|engine, layout| {
        engine.advect(&advection(layout)).unwrap();
        engine.accept();
        fetched(engine, Array::CurrentSubmap)
    });
}

#[test]
fn sample_indicators_and_reduce_match_their_twins() {
    assert_twins(|engine, layout| {
        engine.advect(&advection(layout)).unwrap();
        [0..layout.strips(), 1..3]
            .map(|strips| flattened(engine.measure(&Sampling { strips, ..sampling(layout, None) }).unwrap()))
            .concat()
    });
}

#[test]
fn moments_through_the_full_chain_match_their_twin() {
    assert_twins(|engine, layout| {
        engine.advect(&advection(layout)).unwrap();
        flattened(engine.measure(&sampling(layout, Some(&chain(&layout.map, 2)))).unwrap())
    });
}

#[test]
fn resample_and_differentiate_match_their_twins() {
    assert_twins(|engine, layout| {
        // The second pass reads the slopes that the first one made.
        (0..2).for_each(|_| engine.rebase(0.83, sampling(layout, None).decay).unwrap());
        fetched(engine, Array::Base)
    });
}

#[test]
fn pullback_matches_its_twin_across_tiles() {
    let window = Window::new([2.0, 0.5], [9.0, 6.0], [1031, 7]).unwrap();
    assert_twins(|engine, layout| engine.pullback(&chain(&layout.map, 3), &window).unwrap());
}

#[test]
fn pullback_through_known_maps_is_their_exact_composition() {
    let layout = Layout { map: layouts()[0].map.with_cells([96, 160]), ..layouts()[0].clone() };
    let (window, links) = (Window::new([2.0, 0.5], [9.0, 4.0], [23, 19]).unwrap(), chain(&layout.map, 3));
    let exact = |point: usize| {
        let (mut x, mut v, mut f, mut weight) = (window.x.at(point % 23), window.v.at(point / 23), 0.0, 1.0);
        for phase in [2.0, 1.0, 0.0] {
            f += weight * (0.2 + 0.1 * (x + phase).cos()) * (-0.5 * v * v).exp();
            (x, v, weight) =
                (x - 0.1 * phase * v + 0.2 * (x + 0.3 * v + phase).sin(), v + 0.3 * (x - 0.2 * v).cos(), 0.9 * weight);
        }
        f + weight * (1.0 + 0.5 * x.sin()) * (-0.5 * (v - 0.5).powi(2)).exp() / TAU.sqrt()
    };
    for device in [Device::Cpu].into_iter().chain(cfg!(target_os = "linux").then(adapter)) {
        let backend = Backend::open(&device, Precision::F64).unwrap();
        let found = backend.sampler(&layout).unwrap().pullback(&links, &window).unwrap();
        assert!(differences(&found, &(0..window.len()).map(exact).collect::<Vec<_>>())[2] < 2e-7);
    }
}

#[test]
fn a_chain_gives_the_same_in_batches_as_whole() {
    let (layout, window) = (&layouts()[0], Window::new([2.0, 0.5], [1.0, 1.0], [9, 9]).unwrap());
    let links = chain(&layout.map, 23);
    for mut backend in backends(Precision::F32) {
        let whole = backend.sampler(layout).unwrap().pullback(&links, &window).unwrap();
        backend.chain_budget = 5 * layout.map.nodes() * 48;
        let mut sampler = backend.sampler(layout).unwrap();
        // The second time, the slots hold the wrong end of the chain.
        (0..2).for_each(|_| assert!(differences(&sampler.pullback(&links, &window).unwrap(), &whole)[2] < 1e-6));
    }
}

#[test]
fn random_formulas_agree_between_wgsl_and_the_host() {
    let mut random = fastrand::Rng::with_seed(5);
    let unit = Axis { start: 0.0, length: 1.0, cells: 8, periodic: false };
    let (grid, window) = (Grid { x: unit, v: unit }, Window::new([0.5; 2], [1.0; 2], [8, 8]).unwrap());
    for &(precision, tolerance) in PRECISIONS {
        let [mut backend, _] = backends(precision);
        backend.chain_budget = 0;
        for _ in 0..16 {
            let text = [(); 4].map(|()| random_formula(&mut random, 3)).join(" + ");
            let layout = Layout {
                map: grid,
                sample: grid,
                origin: Origin::Formula(parse(&text).unwrap()),
                ..layouts()[0].clone()
            };
            let (shader, host) =
                (backend.sampler(&layout).unwrap().pullback(&[], &window).unwrap(), layout.origin.sample(&window));
            assert!(
                shader.iter().zip(host).all(|(a, b)| (a - b).abs() < tolerance * b.abs().max(5.0)),
                "{precision:?}: {text}"
            );
        }
    }
}
