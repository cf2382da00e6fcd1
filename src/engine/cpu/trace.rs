//! The map grid's nodes, back through a batch of kicks: the mirror of `shaders/trace.wgsl`.

use rayon::prelude::*;

use super::characteristics::maxwellian;
use super::cubics::CubicRows;
use super::entry::{Approach, KickedPoint};
use super::gain::GainTables;
use super::hermite::{Hermite, Ruler};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, share, share_rows};
use crate::engine::{Column, Kick, Layout, Plane, Traced};

/// A kick with `ROWS` columns, ready to be read at any x.
struct LoadedKick<'a, T, const ROWS: usize> {
    kick: &'a Kick,
    cubics: CubicRows<T, ROWS>,
    gain: GainTables<'a, T>,
    /// If h is traced too.
    of_h: Option<PutIntoH<'a, T>>,
}

/// What a kick has for h that it has not for g.
enum PutIntoH<'a, T> {
    /// The amplitude of the Maxwellian.
    Collisions(CubicRows<T, 1>),
    /// That and the strengths of G, in the order of [`OWN_COLUMNS`], and the tables of G.
    Gains(CubicRows<T, 4>, GainTables<'a, T>),
}

const OWN_COLUMNS: [usize; 3] = [Column::Amplitude as usize, Column::Strength as usize, Column::Strength as usize + 1];

pub struct KickTrace<'a, T> {
    pub layout: &'a Layout,
    pub kicks: &'a [Kick],
    pub layers: &'a [Hermite<T>],
    pub later: Traced,
    /// The values of the submap so far, unless that is the identity.
    pub so_far: Option<&'a [T]>,
}

/// The kicks of h, the layers of any dense G, and its submap so far. Its F is summed along the characteristics of g.
#[derive(Clone, Copy)]
pub struct OfH<'a, T> {
    pub kicks: &'a [Kick],
    pub layers: &'a [Hermite<T>],
    pub so_far: Option<&'a [T]>,
}

/// Whether the kicks of g and of h differ in no columns but [`OWN_COLUMNS`]. The shapes of a G differ if only one of the
/// two is made of Maxwellians.
pub fn have_the_same_shapes(of_g: &[Kick], of_h: &[Kick]) -> bool {
    of_g.iter().zip(of_h).all(|(g, h)| g.columns[Column::Shape as usize..] == h.columns[Column::Shape as usize..])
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

    /// Writes the submaps of g and of h, on a periodic domain.
    pub fn trace_both(&self, of_h: OfH<'a, T>, into: [&mut [T]; 2]) {
        match self.kicks[0].rows_used(self.layout.sources) {
            ..=4 => self.trace_both_with::<4>(of_h, into),
            8 => self.trace_both_with::<8>(of_h, into),
            _ => self.trace_both_with::<{ Kick::COLUMNS }>(of_h, into),
        }
    }

    fn trace_with<const ROWS: usize>(&self, into: &mut [T]) {
        let kicks = self.load::<ROWS>(None);
        share_rows(into, self.layout.planes() * self.layout.map.x.nodes(), |first_row, into| {
            with_lanes!(T, zero => self.trace_rows::<_, ROWS, false>(zero, &kicks, first_row, into, &mut []));
        });
    }

    fn trace_both_with<const ROWS: usize>(&self, of_h: OfH<'a, T>, [g, h]: [&mut [T]; 2]) {
        let (kicks, width, planes) = (self.load::<ROWS>(Some(of_h)), self.layout.map.x.nodes(), self.layout.planes());
        let (task_length, place) = (ROWS_PER_TASK * planes * width, self.layout.index_of(Plane::Integral));
        share(g.chunks_mut(task_length).zip(h.chunks_mut(task_length)).enumerate(), |(task, (g, h))| {
            let mut integrals = vec![T::default(); g.len() / planes];
            if let Some(so_far) = of_h.so_far {
                let rows = so_far[task * task_length..].chunks_exact(width).skip(place).step_by(planes);
                integrals.chunks_exact_mut(width).zip(rows).for_each(|(into, row)| into.copy_from_slice(row));
            }
            let first_row = task * ROWS_PER_TASK;
            with_lanes!(T, zero => self.trace_rows::<_, ROWS, true>(zero, &kicks, first_row, g, &mut integrals));
            h.copy_from_slice(g);
            let rows = h.chunks_exact_mut(width).skip(place).step_by(planes);
            rows.zip(integrals.chunks_exact(width)).for_each(|(into, row)| into.copy_from_slice(row));
        });
    }

    /// The kicks, newest first.
    fn load<const ROWS: usize>(&self, of_h: Option<OfH<'a, T>>) -> Vec<LoadedKick<'a, T, ROWS>> {
        let load = |(slot, kick): (usize, &'a Kick)| {
            let given: Vec<_> = kick.cubics(ROWS).collect();
            let spacing = kick.x.cells as f64 / self.layout.map.x.cells as f64;
            let cubics = CubicRows::new(&kick.x, spacing, given.iter().map(|(row, cubics)| (*row, cubics)));
            let of_h = of_h.map(|OfH { kicks, layers, .. }| {
                let own = |(row, cubics)| Some((OWN_COLUMNS.iter().position(|&own| own == row)?, cubics));
                let given: Vec<_> = kicks[slot].cubics(ROWS).filter_map(own).collect();
                let given = given.iter().map(|(row, cubics)| (*row, cubics));
                if self.layout.sources.has_gain {
                    let gain = GainTables::new(&self.layout.map.v, &kicks[slot], layers, slot);
                    PutIntoH::Gains(CubicRows::new(&kick.x, spacing, given), gain)
                } else {
                    PutIntoH::Collisions(CubicRows::new(&kick.x, spacing, given.filter(|(row, _)| *row == 0)))
                }
            });
            LoadedKick { kick, cubics, gain: GainTables::new(&self.layout.map.v, kick, self.layers, slot), of_h }
        };
        self.kicks.par_iter().enumerate().rev().map(load).collect()
    }

    /// If `HAS_H`, it adds to the F of h in `integrals`, which has the same rows.
    #[inline(always)]
    fn trace_rows<V: Lanes<Real = T>, const ROWS: usize, const HAS_H: bool>(
        &self,
        zero: V,
        kicks: &[LoadedKick<T, ROWS>],
        first_row: usize,
        into: &mut [T],
        integrals: &mut [T],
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
        let mut of_h = Vec::new();
        for part in integrals.chunks_exact(width).flat_map(|row| row.chunks(V::LEN)) {
            of_h.push(zero.load_partial(part));
        }
        let (mut traced, mut collided) = (self.later, vec![[zero; 3]; vectors]);
        for loaded in kicks {
            if HAS_H || axis.is_periodic() {
                self.follow::<V, ROWS, HAS_H>(loaded, traced, first_row, (&mut points, &mut of_h), &mut collided);
            } else {
                self.follow_between_walls(loaded, traced, first_row, &mut points, &mut approaches);
            }
            traced = traced.past(loaded.kick);
        }
        for (part, integral) in integrals.chunks_exact_mut(width).flat_map(|row| row.chunks_mut(V::LEN)).zip(of_h) {
            integral.store(part);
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
    fn follow<V: Lanes<Real = T>, const ROWS: usize, const HAS_H: bool>(
        &self,
        loaded: &LoadedKick<T, ROWS>,
        traced: Traced,
        first_row: usize,
        (points, of_h): (&mut [Point<V>], &mut [V]),
        collided: &mut [[V; 3]],
    ) {
        let (zero, kick, map, sources) = (points[0][0].splat(0.0), loaded.kick, self.layout.map, self.layout.sources);
        let (step_x, map_v) = (Ruler::new(zero, &kick.x), Ruler::new(zero, &map.v));
        let (cubics, gain) = (loaded.cubics.reader(), loaded.gain.reader());
        let (amplitude_of_h, gains_of_h) = match loaded.of_h.as_ref().filter(|_| HAS_H) {
            Some(PutIntoH::Collisions(amplitude)) => (Some(amplitude.reader()), None),
            Some(PutIntoH::Gains(columns, gain)) if ROWS > 4 => (None, Some((columns.reader(), gain.reader()))),
            _ => (None, None),
        };
        let (back, decay) = (zero.splat(-kick.drift), zero.splat(traced.decay));
        let (v_step, turns_per_velocity) = (map.v.step(), traced.duration / kick.x.length);
        for (row, points) in (first_row..).zip(points.chunks_exact_mut(map.x.cells.div_ceil(V::LEN))) {
            let velocity = map.v.start + row as f64 * v_step;
            let turns = velocity * turns_per_velocity;
            let streamed = zero.splat(((turns + 0.5).floor() - turns) * kick.x.cells as f64);
            let velocity = zero.splat(velocity);
            let first = (row - first_row) * points.len();
            for (at, ([dx, dv, integral, varying, node], collided)) in
                (first..).zip(points.iter_mut().zip(&mut *collided))
            {
                let x = dx.mul_add(step_x.per_step, *node + streamed);
                let mut columns = [zero; Kick::COLUMNS];
                columns[..ROWS].copy_from_slice(&cubics.around(&step_x, x));
                let [_, a, u, beta, loss, ..] = columns;
                if ROWS > 1 {
                    let (v, survival) = (*dv + velocity, *varying + decay);
                    (collided[0], collided[1]) = (survival * a, -(beta * (v - u) * (v - u)));
                    if let Some(amplitude) = &amplitude_of_h {
                        collided[2] = survival * amplitude.around(&step_x, x)[0];
                    }
                    if ROWS > 4 && sources.has_gain {
                        *integral = survival.mul_add(gain.at(&map_v, &columns, x, v), *integral);
                    }
                    if let Some((own, gain)) = &gains_of_h {
                        let own = own.around(&step_x, x);
                        (columns[OWN_COLUMNS[1]], columns[OWN_COLUMNS[2]]) = (own[1], own[2]);
                        collided[2] = survival * own[0];
                        of_h[at] = survival.mul_add(gain.at(&map_v, &columns, x, v), of_h[at]);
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
                for (at, ([_, _, integral, ..], [amplitude, exponent, for_h])) in
                    (first..).zip(points.iter_mut().zip(&*collided))
                {
                    let shape = exponent.exp();
                    *integral = amplitude.mul_add(shape, *integral);
                    if HAS_H {
                        of_h[at] = for_h.mul_add(shape, of_h[at]);
                    }
                }
            }
        }
    }
}
