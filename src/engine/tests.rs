//! Each WGSL kernel against its CPU mirror, and both against exact results.

use std::f64::consts::TAU;

use super::check::{compare_kernels, layouts, tolerance, wavy, wavy_chain};
use super::device::{Backend, Device, Request};
use super::*;
use crate::formula::tests::{parse, random_formula};
use crate::grid::{Axis, max_abs};

/// The precisions that shaders have here. Only Vulkan has f64.
const PRECISIONS: &[Precision] =
    if cfg!(target_os = "linux") { &[Precision::F32, Precision::F64] } else { &[Precision::F32] };

impl Device {
    /// The software adapter. A machine without one names another.
    pub(crate) fn for_tests() -> Self {
        std::env::var("CMM_GPU_TEST_DEVICE").map_or(Self::Software, |name| name.parse().unwrap())
    }
}

/// The software adapter, which must be there, and the CPU engine.
fn backends(precision: Precision) -> [Backend; 2] {
    [Device::for_tests(), Device::Cpu].map(|device| Request::new(&device).open(precision).unwrap())
}

fn difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(!a.is_empty() && a.len() == b.len());
    max_abs(a.iter().zip(b).map(|(a, b)| a - b))
}

fn assert_mirrors_match(precision: Precision) {
    let [shaders, cpu] = backends(precision);
    let errors = compare_kernels(&shaders, &cpu).unwrap();
    assert!(errors.len() == 20 && errors.iter().all(|(_, error)| *error < tolerance(precision)), "{errors:?}");
}

#[test]
fn every_kernel_matches_its_mirror_in_f32() {
    assert_mirrors_match(Precision::F32);
}

#[cfg(target_os = "linux")]
#[test]
fn every_kernel_matches_its_mirror_in_f64() {
    assert_mirrors_match(Precision::F64);
}

#[test]
fn pullback_through_known_maps_is_their_exact_composition() {
    let layout = Layout { map: layouts()[0].map.with_cells([96, 160]), ..layouts()[0].clone() };
    let frame = Frame::new([2.0, 0.5], [9.0, 4.0], [23, 19]).unwrap();
    let chain = wavy_chain(&layout, 3);
    let exact = |point: usize| {
        let mut x = frame.x.at(point % 23);
        let mut v = frame.v.at(point / 23);
        let mut f = 0.0;
        let mut weight = 1.0;
        for phase in [2.0, 1.0, 0.0] {
            f += weight * wavy(Plane::Integral, phase, x, v);
            (x, v, weight) =
                (x - 0.1 * phase * v + wavy(Plane::X, phase, x, v), v + wavy(Plane::V, phase, x, v), 0.9 * weight);
        }
        f + weight * (1.0 + 0.5 * x.sin()) * (-0.5 * (v - 0.5).powi(2)).exp() / TAU.sqrt()
    };
    let expected: Vec<f64> = (0..frame.len()).map(exact).collect();
    for &precision in PRECISIONS {
        for backend in backends(precision) {
            let found = backend.sampler(&layout).unwrap().pullback(&chain, &[frame]).unwrap();
            assert!(difference(&found, &expected) < 2e-7 + 10.0 * precision.epsilon());
        }
    }
}

#[test]
fn a_node_on_a_reflecting_end_is_not_reflected_before_it_moves() {
    use crate::grid::{Boundary, End};
    // In f32, 27·(cells/27) is a little more than each of these.
    let sizes = (28..200).filter(|&cells| 27.0 * (cells as f32 / 27.0) > cells as f32);
    let mut pushes = Vec::new();
    let on_both = |left| backends(Precision::F32).map(|backend| (backend, left));
    for (backend, left) in [End::Reflecting, End::Absorbing].into_iter().flat_map(on_both) {
        let mut layout = layouts()[2].clone();
        (layout.map.x.boundary, layout.base.x.boundary) = [Boundary::Walls([left, End::Reflecting]); 2].into();
        let mut engine = backend.shifts(&layout).unwrap();
        let submap = engine.nodal(layout.map, layout.planes()).unwrap();
        for x in sizes.clone().filter(|&cells| cells <= layout.base.x.cells).map(|cells| layout.map.x.with_cells(cells))
        {
            let kicks = [Kick::push(x, 0.0, [0.1; 2], vec![0.5; x.nodes()])];
            let identity = Traced { values: None, duration: 0.0, decay: 1.0, whole: 0.0 };
            engine.trace(Kicks { kicks: &kicks, layers: None }, identity, submap).unwrap();
            // d_v along the first row.
            pushes.extend(&engine.fetch(submap).unwrap().to_f64()[28..56]);
        }
    }
    assert!(difference(&pushes, &vec![-0.5; pushes.len()]) < 1e-6);
}

#[test]
fn a_chain_gives_the_same_in_batches_as_whole() {
    let layout = &layouts()[0];
    let frame = Frame::new([2.0, 0.5], [1.0, 1.0], [9, 9]).unwrap();
    let chain = wavy_chain(layout, 23);
    for mut backend in backends(Precision::F32) {
        let whole = backend.sampler(layout).unwrap().pullback(&chain, &[frame]).unwrap();
        let bytes = 5 * layout.map.nodes() * 48;
        backend.chain_budget = ChainBudget { bytes, most: bytes };
        let mut sampler = backend.sampler(layout).unwrap();
        // The second time, the slots hold the wrong end of the chain.
        (0..2).for_each(|_| assert!(difference(&sampler.pullback(&chain, &[frame]).unwrap(), &whole) < 1e-6));
    }
}

#[test]
fn a_long_chain_that_fits_is_loaded_once_and_no_submission_takes_it_all() {
    let layout = &layouts()[0];
    let frame = Frame::new([2.0, 0.5], [1.0, 1.0], [1100, 200]).unwrap();
    let chain = wavy_chain(layout, 96);
    let [shaders, _] = backends(Precision::F32);
    let mut sampler = shaders.sampler(layout).unwrap();
    (0..2).for_each(|_| drop(sampler.pullback(&chain, &[frame]).unwrap()));
    let totals = shaders.ledger.restart(false);
    assert_eq!(totals.kernels["differentiate"].calls, 96);
    assert!((1 << 22..=1 << 24).contains(&totals.greatest_submission) && !shaders.has_timestamps());
}

#[test]
fn a_budget_that_may_grow_takes_in_a_chain_that_did_not_fit() {
    let (layout, [mut shaders, _]) = (&layouts()[0], backends(Precision::F32));
    let frame = Frame::new([2.0, 0.5], [1.0, 1.0], [9, 9]).unwrap();
    let (chain, bytes) = (wavy_chain(layout, 23), 5 * layout.map.nodes() * 48);
    let [(fixed, reloads), (grown, loads)] = [bytes, 16 * bytes].map(|most| {
        shaders.chain_budget = ChainBudget { bytes, most };
        let mut sampler = shaders.sampler(layout).unwrap();
        let [_, f] = [(); 2].map(|()| sampler.pullback(&chain, &[frame]).unwrap());
        (f, shaders.ledger.restart(false).kernels["differentiate"].calls)
    });
    assert!(difference(&fixed, &grown) < 1e-6 && [reloads, loads] == [46, 23], "{reloads}, {loads}");
}

#[test]
fn a_run_that_the_device_refuses_leaves_the_others_on_it_working() {
    let (layout, request) =
        (&layouts()[0], Request { company: Some(Arc::default()), ..Request::new(&Device::for_tests()) });
    let [mut greedy, mut modest] = [(); 2].map(|()| request.open(Precision::F32).unwrap().shifts(layout).unwrap());
    let f = modest.nodal(layout.map, 1).unwrap();
    let values = Values::F32((0..layout.map.nodes()).map(|node| node as f32).collect());
    modest.store(&values, f).unwrap();
    assert!(greedy.spline(layout.map, 1, 1 << 20).is_err() && greedy.nodal(layout.map, 1).is_err());
    drop(greedy);
    assert_eq!(modest.fetch(f).unwrap(), values);
}

#[test]
fn an_array_larger_than_a_transfer_comes_back_as_it_went() {
    let (layout, mut random) = (&layouts()[0], fastrand::Rng::with_seed(3));
    for &precision in PRECISIONS {
        let mut engine = Request::new(&Device::for_tests()).open(precision).unwrap().shifts(layout).unwrap();
        for (cells, planes) in [([1111, 1000], 1), ([501, 400], 6)] {
            let grid = layout.map.with_cells(cells);
            let values = Values::new(precision, (0..grid.nodes() * planes).map(|_| random.f64()).collect());
            let array = engine.nodal(grid, planes).unwrap();
            engine.store(&values, array).unwrap();
            assert!(engine.fetch(array).unwrap() == values, "{precision:?}, {planes} planes");
        }
    }
}

#[test]
fn an_engine_has_the_kernels_of_the_trait_asked_for_whatever_its_layout_says() {
    let ([shaders, _], layout) = (backends(Precision::F32), &layouts()[0]);
    let mut engine = shaders.fluxes(layout).unwrap();
    assert!(layout.transport == Transport::Shifts && shaders.ledger.restart(false).work.pipelines == 11);
    let [from, into] = [(); 2].map(|()| engine.nodal(layout.map, 1).unwrap());
    let uniform = Mixture { weights: [0.0; 2], maxwellian: [2.0, 0.0, 0.0] };
    engine.relax(&vec![uniform; layout.map.x.nodes()], [from; 2], into).unwrap();
    assert!(difference(&engine.fetch(into).unwrap().to_f64(), &vec![2.0; layout.map.nodes()]) < 1e-6);
    assert_eq!(shaders.ledger.work().pipelines, 0);
}

#[test]
fn a_ticket_is_not_changed_by_later_work() {
    let layout = &layouts()[0];
    let summation = Summation { rows: 0..8, middle: 0.0, scope: Scope::Moments, floors: [0.0; 2] };
    for backend in backends(Precision::F32) {
        let mut engine = backend.shifts(layout).unwrap();
        let f = engine.nodal(layout.map, 1).unwrap();
        let tickets = [1.0, 2.0].map(|value| {
            engine.store(&Values::F64(vec![value; layout.map.nodes()]), f).unwrap();
            (value, engine.moments(f, &summation).unwrap(), engine.margins(f, 2).unwrap())
        });
        for (value, sums, margins) in tickets {
            assert_eq!([sums.wait().unwrap().columns[0][0], margins.wait().unwrap()[0]], [8.0 * value, value]);
        }
    }
}

#[test]
fn the_low_pass_keeps_mass_momentum_and_energy_and_removes_filaments() {
    let ([_, cpu], layout) = (backends(Precision::F64), &layouts()[0]);
    let mut engine = cpu.shifts(layout).unwrap();
    let grid = |cells| Grid { x: layout.map.x.with_cells(8), v: Axis::bounded([-12.0, 12.0], cells) };
    for cells in [512, 300] {
        let (fine, coarse) = (grid(cells), grid(96));
        // The filaments have the wavelength of the coarse grid's cells, so sampling alone would take them for smooth.
        let f = |v: f64| (1.0 + (TAU * v / coarse.v.step()).cos()) * (-0.5 * (v - 1.0).powi(2)).exp() / TAU.sqrt();
        let [from, into] = [fine, coarse].map(|grid| engine.nodal(grid, 1).unwrap());
        engine.store(&Values::F64((0..fine.nodes()).map(|node| f(fine.v.node(node / 8))).collect()), from).unwrap();
        engine.convolve(from, &Arc::new(Filter::low_pass(Direction::V, &fine.v, &coarse.v)), ALL_ROWS, into).unwrap();
        let found = engine.fetch(into).unwrap().to_f64();
        let moment =
            |power| (0..coarse.v.nodes()).map(|j| found[8 * j] * coarse.v.node(j).powi(power) * coarse.v.step()).sum();
        assert!(difference(&[0, 1, 2].map(moment), &[1.0, 1.0, 2.0]) < 1e-5, "{:?}", [0, 1, 2].map(moment));
    }
}

#[test]
fn random_formulas_agree_between_wgsl_and_the_host() {
    let mut random = fastrand::Rng::with_seed(5);
    let unit = Axis::bounded([0.0, 1.0], 8);
    let grid = Grid { x: unit, v: unit };
    let frame = Frame::new([0.5; 2], [1.0; 2], [8, 8]).unwrap();
    for &precision in PRECISIONS {
        let [backend, _] = backends(precision);
        for _ in 0..16 {
            let text = [(); 4].map(|()| random_formula(&mut random, 3)).join(" + ");
            let origin = Origin::Formula(parse(&text).unwrap());
            let layout = Layout { map: grid, base: grid, origin, ..layouts()[0].clone() };
            let shader = backend.sampler(&layout).unwrap().pullback(&Chain::default(), &[frame]).unwrap();
            let host = layout.origin.sample(&frame);
            let agree = |(a, b): (&f64, f64)| (a - b).abs() < tolerance(precision) * b.abs().max(5.0);
            assert!(shader.iter().zip(host).all(agree), "{precision:?}: {text}");
        }
    }
}
