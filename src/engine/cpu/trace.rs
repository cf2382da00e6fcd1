//! The map grid's nodes, back through a batch of kicks: the twin of `shaders/trace.wgsl`.

use rayon::prelude::*;

use super::characteristics::maxwellian;
use super::cubics::CubicRows;
use super::entry::{Approach, Passage};
use super::gain::GainTables;
use super::hermite::{Hermite, Ruler};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, share};
use crate::engine::{Column, Kick, Layout, Plane, Traced};

/// A kick with `ROWS` columns, ready to be read at any x.
struct Leg<'a, T, const ROWS: usize> {
    kick: &'a Kick,
    cubics: CubicRows<T, ROWS>,
    gain: GainTables<'a, T>,
}

pub struct Tracing<'a, T> {
    pub layout: &'a Layout,
    pub kicks: &'a [Kick],
    pub layers: &'a [Hermite<T>],
    pub later: Traced,
    /// The values of the submap so far, unless that is the identity.
    pub so_far: Option<&'a [T]>,
}

/// dₓ, d_v, F and D less its uniform part; and the node's x in cells of the step grid.
type Point<V> = [V; 5];

impl<'a, T: CpuReal> Tracing<'a, T> {
    pub fn trace(&self, into: &mut [T]) {
        match Kick::rows(self.layout.sources) {
            1 => self.trace_with::<1>(into),
            4 => self.trace_with::<4>(into),
            _ => self.trace_with::<8>(into),
        }
    }

    fn trace_with<const ROWS: usize>(&self, into: &mut [T]) {
        let leg = |(slot, kick): (usize, &'a Kick)| {
            let given: Vec<_> = kick.cubics(ROWS).collect();
            let cubics = CubicRows::new(&kick.x, given.iter().map(|(row, cubics)| (*row, cubics)));
            Leg { kick, cubics, gain: GainTables::new(&self.layout.map.v, kick, self.layers.get(slot)) }
        };
        let legs: Vec<Leg<T, ROWS>> = self.kicks.par_iter().enumerate().rev().map(leg).collect();
        let size = ROWS_PER_TASK * self.layout.planes() * self.layout.map.x.nodes();
        share(into.chunks_mut(size).enumerate(), |(task, into)| {
            with_lanes!(T, zero => self.trace_rows(zero, &legs, task * ROWS_PER_TASK, into));
        });
    }

    #[inline(always)]
    fn trace_rows<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        zero: V,
        legs: &[Leg<T, ROWS>],
        first_row: usize,
        into: &mut [T],
    ) {
        let layout = self.layout;
        let (width, planes, has_exit) = (layout.map.x.nodes(), layout.planes(), layout.has_plane(Plane::Exit));
        let (axis, rows, vectors) = (self.kicks[0].x, into.len() / (planes * width), width.div_ceil(V::LEN));
        let mut points: Vec<Point<V>> = vec![[zero; 5]; rows * vectors];
        let mut approaches =
            vec![Approach { exit: zero - 1e30, entry: [zero; 5] }; points.len() * usize::from(has_exit)];
        let spacing = axis.cells as f64 / layout.map.x.cells as f64;
        for at in 0..points.len() {
            let (row, column) = (first_row + at / vectors, at % vectors * V::LEN);
            points[at][4] = zero.counting_from(column) * spacing;
            let Some(so_far) = self.so_far else { continue };
            for plane in 0..planes {
                *self.plane(plane, at, &mut points, &mut approaches) =
                    zero.load_some(&so_far[(row * planes + plane) * width..][column..width]);
            }
        }
        let (mut traced, mut collided) = (self.later, vec![[zero; 2]; vectors]);
        for leg in legs {
            if axis.is_periodic() {
                self.follow(leg, traced, first_row, &mut points, &mut collided);
            } else {
                self.follow_between_walls(leg, traced, first_row, &mut points, &mut approaches);
            }
            traced = traced.past(leg.kick);
        }
        for (line, values) in into.chunks_exact_mut(width).enumerate() {
            for (at, part) in (line / planes * vectors..).zip(values.chunks_mut(V::LEN)) {
                self.plane(line % planes, at, &mut points, &mut approaches).store(part);
            }
        }
    }

    /// The plane with the index `plane`, of the vector of points `at`.
    #[inline(always)]
    fn plane<'p, V>(
        &self,
        plane: usize,
        at: usize,
        points: &'p mut [Point<V>],
        approaches: &'p mut [Approach<V>],
    ) -> &'p mut V {
        match plane.checked_sub(self.layout.index_of(Plane::Exit)) {
            None => &mut points[at][plane],
            Some(0) => &mut approaches[at].exit,
            Some(past) => &mut approaches[at].entry[past - 1],
        }
    }

    /// As the next, through mirrors and on past open ends, where the kicks are as at the end.
    #[inline(always)]
    fn follow_between_walls<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        leg: &Leg<T, ROWS>,
        traced: Traced,
        first_row: usize,
        points: &mut [Point<V>],
        approaches: &mut [Approach<V>],
    ) {
        let (zero, layout, sources) = (points[0][0].splat(0.0), self.layout, self.layout.sources);
        let (step_x, map_v) = (Ruler::new(zero, &leg.kick.x), Ruler::new(zero, &layout.map.v));
        let (cubics, gain) = (leg.cubics.reader(), leg.gain.reader());
        let (switches, mut approaches) = ([layout.has_force, layout.has_entry()], approaches.iter_mut());
        for (row, points) in (first_row..).zip(points.chunks_exact_mut(layout.map.x.nodes().div_ceil(V::LEN))) {
            let velocity = layout.map.v.node(row);
            for [dx, dv, integral, varying, node] in points {
                let x = (*dx - velocity * traced.duration).mul_add(step_x.per_step, *node);
                let (at, mut columns) = (step_x.image(x), [zero; 8]);
                columns[..ROWS].copy_from_slice(&cubics.along(&step_x, at.x));
                let [push, a, u, beta, loss, lag, first, second] = columns;
                let (v, survival, mut gained) = (at.sign * (*dv + velocity), *varying + traced.decay, zero);
                if ROWS > 1 && sources.has_maxwellian {
                    gained = survival * maxwellian([a, u, beta], v);
                }
                if ROWS > 4 && sources.has_gain {
                    gained = survival.mul_add(gain.at(&map_v, [first, second], at.x, map_v.in_cells(v - lag)), gained);
                }
                let lost = survival * if sources.rate_varies { loss } else { zero + (1.0 - leg.kick.survival) };
                if sources.rate_varies {
                    *varying = *varying - lost;
                }
                (*integral, *dv) = (*integral + gained, *dv - at.sign * push);
                *dx = *dx - *dv * leg.kick.drift;
                if let Some(approach) = approaches.next().filter(|_| leg.kick.drift > 0.0) {
                    let (integral, decay) = ([*integral, gained], [survival - lost, -lost]);
                    let passage = Passage { x, velocity: *dv + velocity, push: at.sign * push, integral, decay };
                    approach.follow(&step_x, &passage, (leg.kick, traced), switches);
                }
            }
        }
    }

    /// Takes the `points` of some rows back through one kick, and the drift before it. `collided` is work space.
    #[inline(always)]
    fn follow<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        leg: &Leg<T, ROWS>,
        traced: Traced,
        first_row: usize,
        points: &mut [Point<V>],
        collided: &mut [[V; 2]],
    ) {
        let (zero, axis, map, sources) = (points[0][0].splat(0.0), leg.kick.x, self.layout.map, self.layout.sources);
        let (step_x, map_v) = (Ruler::new(zero, &axis), Ruler::new(zero, &map.v));
        let (cubics, gain) = (leg.cubics.reader(), leg.gain.reader());
        let (back, decay) = (zero.splat(-leg.kick.drift), zero.splat(traced.decay));
        let (dv_each, turns_each) = (map.v.step(), traced.duration / axis.length);
        for (row, points) in (first_row..).zip(points.chunks_exact_mut(map.x.cells.div_ceil(V::LEN))) {
            let velocity = map.v.start + row as f64 * dv_each;
            let turns = velocity * turns_each;
            let streamed = zero.splat(((turns + 0.5).floor() - turns) * axis.cells as f64);
            let velocity = zero.splat(velocity);
            for ([dx, dv, integral, varying, node], collided) in points.iter_mut().zip(&mut *collided) {
                let x = dx.mul_add(step_x.per_step, *node + streamed);
                let mut columns = [zero; 8];
                columns[..ROWS].copy_from_slice(&cubics.around(&step_x, x));
                let [_, a, u, beta, loss, lag, first, second] = columns;
                if ROWS > 1 {
                    let (v, survival) = (*dv + velocity, *varying + decay);
                    *collided = [survival * a, -(beta * (v - u) * (v - u))];
                    if ROWS > 4 && sources.has_gain {
                        *integral =
                            survival.mul_add(gain.at(&map_v, [first, second], x, map_v.in_cells(v - lag)), *integral);
                    }
                    if ROWS > 4 && sources.rate_varies {
                        *varying = *varying - survival * loss;
                    }
                }
                *dv = *dv - columns[Column::Push as usize];
                *dx = dv.mul_add(back, *dx);
            }
            // A loop of its own is short enough for the processor to overlap several exponentials.
            if ROWS > 1 && sources.has_maxwellian {
                for ([_, _, integral, ..], [amplitude, exponent]) in points.iter_mut().zip(&*collided) {
                    *integral = amplitude.mul_add(exponent.exp(), *integral);
                }
            }
        }
    }
}
