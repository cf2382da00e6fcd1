//! The map grid's nodes, back through a batch of kicks: the mirror of `shaders/trace.wgsl`.

use rayon::prelude::*;

use super::characteristics::maxwellian;
use super::cubics::CubicRows;
use super::entry::{Approach, KickedPoint};
use super::gain::GainTables;
use super::hermite::{Hermite, Ruler};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::share_rows;
use crate::engine::{Column, Kick, Layout, Plane, Traced};

/// A kick with `ROWS` columns, ready to be read at any x.
struct LoadedKick<'a, T, const ROWS: usize> {
    kick: &'a Kick,
    cubics: CubicRows<T, ROWS>,
    gain: GainTables<'a, T>,
}

pub struct KickTrace<'a, T> {
    pub layout: &'a Layout,
    pub kicks: &'a [Kick],
    pub layers: &'a [Hermite<T>],
    pub later: Traced,
    /// The values of the submap so far, unless that is the identity.
    pub so_far: Option<&'a [T]>,
}

/// dₓ, d_v, F and D less its uniform part; and the node's x in cells of the step grid.
type Point<V> = [V; 5];

impl<'a, T: CpuReal> KickTrace<'a, T> {
    pub fn trace(&self, into: &mut [T]) {
        match self.kicks[0].rows_used(self.layout.sources) {
            1 => self.trace_with::<1>(into),
            4 => self.trace_with::<4>(into),
            8 => self.trace_with::<8>(into),
            _ => self.trace_with::<{ Kick::COLUMNS }>(into),
        }
    }

    fn trace_with<const ROWS: usize>(&self, into: &mut [T]) {
        let load = |(slot, kick): (usize, &'a Kick)| {
            let given: Vec<_> = kick.cubics(ROWS).collect();
            let cubics = CubicRows::new(
                &kick.x,
                kick.x.cells as f64 / self.layout.map.x.cells as f64,
                given.iter().map(|(row, cubics)| (*row, cubics)),
            );
            LoadedKick { kick, cubics, gain: GainTables::new(&self.layout.map.v, kick, self.layers, slot) }
        };
        let kicks: Vec<LoadedKick<T, ROWS>> = self.kicks.par_iter().enumerate().rev().map(load).collect();
        share_rows(into, self.layout.planes() * self.layout.map.x.nodes(), |first_row, into| {
            with_lanes!(T, zero => self.trace_rows(zero, &kicks, first_row, into));
        });
    }

    #[inline(always)]
    fn trace_rows<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        zero: V,
        kicks: &[LoadedKick<T, ROWS>],
        first_row: usize,
        into: &mut [T],
    ) {
        let layout = self.layout;
        let (width, planes, has_exit) = (layout.map.x.nodes(), layout.planes(), layout.has_plane(Plane::Exit));
        let (axis, rows, vectors) = (self.kicks[0].x, into.len() / (planes * width), width.div_ceil(V::LEN));
        let mut points: Vec<Point<V>> = vec![[zero; 5]; rows * vectors];
        let far_inside = Approach { exit: zero - 1e30, entry: [zero; 5] };
        let mut approaches = vec![far_inside; if has_exit { points.len() } else { 0 }];
        let spacing = axis.cells as f64 / layout.map.x.cells as f64;
        for at in 0..points.len() {
            let (row, column) = (first_row + at / vectors, at % vectors * V::LEN);
            // Round-off must not put the last node past a reflecting end, which would reverse its v.
            points[at][4] = (zero.counting_from(column) * spacing).min(zero.splat(axis.cells as f64));
            let Some(so_far) = self.so_far else { continue };
            for plane in 0..planes {
                *self.plane(plane, at, &mut points, &mut approaches) =
                    zero.load_partial(&so_far[(row * planes + plane) * width..][column..width]);
            }
        }
        let (mut traced, mut collided) = (self.later, vec![[zero; 2]; vectors]);
        for loaded in kicks {
            if axis.is_periodic() {
                self.follow(loaded, traced, first_row, &mut points, &mut collided);
            } else {
                self.follow_between_walls(loaded, traced, first_row, &mut points, &mut approaches);
            }
            traced = traced.past(loaded.kick);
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

    /// [`Self::follow`] between walls: a point is reflected, or goes on past an open end with that end's kicks.
    #[inline(always)]
    fn follow_between_walls<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        loaded: &LoadedKick<T, ROWS>,
        traced: Traced,
        first_row: usize,
        points: &mut [Point<V>],
        approaches: &mut [Approach<V>],
    ) {
        let (zero, kick, layout, sources) = (points[0][0].splat(0.0), loaded.kick, self.layout, self.layout.sources);
        let (step_x, map_v) = (Ruler::new(zero, &kick.x), Ruler::new(zero, &layout.map.v));
        let (cubics, gain) = (loaded.cubics.reader(), loaded.gain.reader());
        let (vectors, v_step) = (layout.map.x.nodes().div_ceil(V::LEN), layout.map.v.step());
        // A kick on a fine step grid outgrows the cache, so all rows read one part of it before any reads the next.
        for vector in 0..vectors {
            for (row, index) in (first_row..).zip((vector..points.len()).step_by(vectors)) {
                let ([dx, dv, integral, varying, node], velocity) =
                    (&mut points[index], layout.map.v.start + row as f64 * v_step);
                let x = (*dx - velocity * traced.duration).mul_add(step_x.per_step, *node);
                let (at, mut columns) = (step_x.image(x), [zero; Kick::COLUMNS]);
                columns[..ROWS].copy_from_slice(&cubics.along(&step_x, at.x));
                let [push, a, u, beta, loss, ..] = columns;
                let (v, survival, mut gained) = (at.sign * (*dv + velocity), *varying + traced.decay, zero);
                if ROWS > 1 && sources.has_maxwellian {
                    gained = survival * maxwellian([a, u, beta], v);
                }
                if ROWS > 4 && sources.has_gain {
                    gained = survival.mul_add(gain.at(&map_v, &columns, at.x, v), gained);
                }
                let lost = survival * if sources.rate_varies { loss } else { zero + (1.0 - kick.survival) };
                if sources.rate_varies {
                    *varying = *varying - lost;
                }
                (*integral, *dv) = (*integral + gained, *dv - at.sign * push);
                *dx = *dx - *dv * kick.drift;
                if let Some(approach) = approaches.get_mut(index).filter(|_| kick.drift > 0.0) {
                    let (integral, decay) = ([*integral, gained], [survival - lost, -lost]);
                    let point = KickedPoint { x, velocity: *dv + velocity, push: at.sign * push, integral, decay };
                    approach.follow(layout, &step_x, &point, kick, traced);
                }
            }
        }
    }

    /// Takes the `points` of a few rows back through one kick, and the drift before it. `collided` is work space.
    #[inline(always)]
    fn follow<V: Lanes<Real = T>, const ROWS: usize>(
        &self,
        loaded: &LoadedKick<T, ROWS>,
        traced: Traced,
        first_row: usize,
        points: &mut [Point<V>],
        collided: &mut [[V; 2]],
    ) {
        let (zero, kick, map, sources) = (points[0][0].splat(0.0), loaded.kick, self.layout.map, self.layout.sources);
        let (step_x, map_v) = (Ruler::new(zero, &kick.x), Ruler::new(zero, &map.v));
        let (cubics, gain) = (loaded.cubics.reader(), loaded.gain.reader());
        let (back, decay) = (zero.splat(-kick.drift), zero.splat(traced.decay));
        let (v_step, turns_per_velocity) = (map.v.step(), traced.duration / kick.x.length);
        for (row, points) in (first_row..).zip(points.chunks_exact_mut(map.x.cells.div_ceil(V::LEN))) {
            let velocity = map.v.start + row as f64 * v_step;
            let turns = velocity * turns_per_velocity;
            let streamed = zero.splat(((turns + 0.5).floor() - turns) * kick.x.cells as f64);
            let velocity = zero.splat(velocity);
            for ([dx, dv, integral, varying, node], collided) in points.iter_mut().zip(&mut *collided) {
                let x = dx.mul_add(step_x.per_step, *node + streamed);
                let mut columns = [zero; Kick::COLUMNS];
                columns[..ROWS].copy_from_slice(&cubics.around(&step_x, x));
                let [_, a, u, beta, loss, ..] = columns;
                if ROWS > 1 {
                    let (v, survival) = (*dv + velocity, *varying + decay);
                    *collided = [survival * a, -(beta * (v - u) * (v - u))];
                    if ROWS > 4 && sources.has_gain {
                        *integral = survival.mul_add(gain.at(&map_v, &columns, x, v), *integral);
                    }
                    if ROWS > 4 && sources.rate_varies {
                        *varying = *varying - survival * loss;
                    }
                }
                *dv = *dv - columns[Column::Push as usize];
                *dx = dv.mul_add(back, *dx);
            }
            // A separate loop is short enough for the processor to overlap several exponentials.
            if ROWS > 1 && sources.has_maxwellian {
                for ([_, _, integral, ..], [amplitude, exponent]) in points.iter_mut().zip(&*collided) {
                    *integral = amplitude.mul_add(exponent.exp(), *integral);
                }
            }
        }
    }
}
