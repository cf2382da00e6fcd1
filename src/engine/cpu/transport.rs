//! A stage in the fluid regime, by limited fluxes in x: the mirror of `shaders/transport.wgsl`, of
//! `shaders/crossing.wgsl`, and of the `shared/fluxes.wgsl` that both use.

use super::characteristics::{Trace, Tracer};
use super::duhamel::PathFollower;
use super::hermite::{Basis, Hermite};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, share};
use crate::engine::Outside;

/// Past an end, a layer differs from its value there by at most this share, or a shock would turn it negative.
const MOST_OUTSIDE: f64 = 0.5;
/// Past a reflecting end, f is scaled by at most the exponential of this. Only the fastest particles of a long step reach it.
const MOST_LOG_SCALE: f64 = 4.0;

/// What is carried: g or h.
pub struct Function<'a, T> {
    pub layers: &'a [Hermite<T>],
    pub outside: Outside,
}

/// Nodes of a layer, with how far above each a characteristic is, and how far past an end, in cells.
struct Place<V: Lanes> {
    index: V::Index,
    up: V,
    past: V,
    /// What f is scaled by past a reflecting end, so that the pressure has no kink there.
    scale: V,
}

/// How characteristics have moved: `whole` cells and `theta` of one in the direction `down`, and up by `rise` cells in v.
struct Shift<V> {
    whole: V,
    theta: V,
    down: V,
    rise: V,
}

impl<V: Lanes> Shift<V> {
    #[inline(always)]
    fn of(tracer: &Tracer<V>, trace: &Trace<V>) -> Self {
        let (zero, whole) = (trace.travel.splat(0.0), trace.travel.abs().floor());
        let down = zero.if_below(trace.travel, zero - 1.0, zero + 1.0);
        Self { whole, theta: trace.travel.abs() - whole, down, rise: trace.shift_v * tracer.v.per_step }
    }
}

impl<T: CpuReal> PathFollower<'_, T> {
    /// Writes the sum of the shifted layers at the nodes of the map grid, for g and for any h. Without h, its array is empty.
    pub fn transport(&self, functions: &[Function<T>], [g, h]: [&mut [T]; 2]) {
        let (width, length) = (self.layout.map.x.nodes(), ROWS_PER_TASK * self.layout.map.x.nodes());
        let of_h = h.chunks_mut(length).chain(std::iter::repeat_with(Default::default));
        share(g.chunks_mut(length).zip(of_h).enumerate(), |(task, (g, h))| {
            let of_h = h.chunks_exact_mut(width).chain(std::iter::repeat_with(Default::default));
            for (row, (g, h)) in (task * ROWS_PER_TASK..).zip(g.chunks_exact_mut(width).zip(of_h)) {
                with_lanes!(T, zero => self.transport_in(zero, functions, row, [g, h]));
            }
        });
    }

    /// Writes what `transport` carries out through the left end and the right, row after row.
    pub fn crossing(&self, into: &mut [T]) {
        with_lanes!(T, zero => self.crossing_in(zero, into));
    }

    /// The layers that are read at the end of the leg `index`, each with its weight.
    #[inline(always)]
    fn layers_after(&self, index: usize) -> [(usize, f64); 2] {
        let leg = &self.path.legs[index];
        [(leg.layer, leg.weight), (0, if index == self.path.foot { self.path.survival } else { 0.0 })]
    }

    #[inline(always)]
    fn transport_in<V: Lanes<Real = T>>(&self, zero: V, functions: &[Function<T>], row: usize, [g, h]: [&mut [T]; 2]) {
        let tracer = Tracer::new(zero, self.layout, self.path, &self.tables, row as f64);
        for start in (0..g.len()).step_by(V::LEN) {
            let mut trace = [tracer.start(zero.counting_from(start).min(tracer.x.cells))];
            let (mut sums, mut elapsed) = ([zero; 2], 0.0);
            for (index, leg) in self.path.legs.iter().enumerate() {
                tracer.step_back(&mut trace, index, elapsed);
                elapsed += leg.span;
                for layer @ (_, weight) in self.layers_after(index) {
                    if weight != 0.0 {
                        self.add_carried(&tracer, layer, functions, (&trace[0], zero + row as f64), &mut sums);
                    }
                }
            }
            sums[0].store(&mut g[start..]);
            if !h.is_empty() {
                sums[1].store(&mut h[start..]);
            }
        }
    }

    #[inline(always)]
    fn crossing_in<V: Lanes<Real = T>>(&self, zero: V, into: &mut [T]) {
        for (row, amounts) in into.chunks_exact_mut(2).enumerate() {
            let tracer = Tracer::new(zero, self.layout, self.path, &self.tables, row as f64);
            let side = zero.counting_from(0).min(zero + 1.0);
            let (mut trace, mut sum, mut elapsed) = ([tracer.start(side * tracer.x.cells)], zero, 0.0);
            for (index, leg) in self.path.legs.iter().enumerate() {
                tracer.step_back(&mut trace, index, elapsed);
                elapsed += leg.span;
                for (layer, weight) in self.layers_after(index) {
                    if weight != 0.0 {
                        sum = sum + self.passed(&tracer, layer, &trace[0], zero + row as f64) * weight;
                    }
                }
            }
            (sum * (side * 2.0 - 1.0)).store(amounts);
        }
    }

    /// Where a layer is read at the x `node`, and `rise` cells above `row`.
    #[inline(always)]
    fn place<V: Lanes<Real = T>>(&self, tracer: &Tracer<V>, node: V, row: V, rise: V) -> Place<V> {
        let (zero, at) = (node.splat(0.0), tracer.x.image(node));
        let column = tracer.x.fold((at.x + 0.5).floor());
        let seen_row = at.sign.if_below(zero, tracer.v.cells - row, row);
        let (lower, up) =
            if self.layout.has_force { tracer.v.locate(seen_row, at.sign * rise) } else { (seen_row, zero) };
        let mut scale = zero + 1.0;
        if tracer.presses_on_wall {
            let slope = node.if_below(zero, zero + self.path.pressure_rise[0], zero + self.path.pressure_rise[1]);
            scale = (slope * (node - at.x)).clamp(-MOST_LOG_SCALE, MOST_LOG_SCALE).exp();
        }
        Place { index: V::index(column, lower, self.layers[0].stride()), up, past: at.x - column, scale }
    }

    /// The six places around the start of a characteristic from `column`, in the direction that it moves in.
    #[inline(always)]
    fn upstream<V: Lanes<Real = T>>(
        &self,
        tracer: &Tracer<V>,
        [column, row]: [V; 2],
        shift: &Shift<V>,
    ) -> [Place<V>; 6] {
        let foot = column - shift.down * shift.whole;
        [
            self.place(tracer, foot - shift.down * 3.0, row, shift.rise),
            self.place(tracer, foot - shift.down * 2.0, row, shift.rise),
            self.place(tracer, foot - shift.down, row, shift.rise),
            self.place(tracer, foot, row, shift.rise),
            self.place(tracer, foot + shift.down, row, shift.rise),
            self.place(tracer, foot + shift.down * 2.0, row, shift.rise),
        ]
    }

    /// `layer` at a place. With an inlet it goes on past an open end, with the slope that it has there.
    #[inline(always)]
    fn layer_at<V: Lanes<Real = T>>(&self, layer: &Hermite<T>, &Place { index, up, past, scale }: &Place<V>) -> V {
        let below = up.gather(&layer.texels, index);
        let (mut value, mut slope) = (below[0], below[1]);
        if self.layout.has_force {
            let (above, up) = (up.gather(&layer.texels[layer.stride()..], index), Basis::new(up));
            value = scale * up.blend([below[0], below[2]], [above[0], above[2]]);
            slope = scale * up.blend([below[1], below[3]], [above[1], above[3]]);
        }
        if !self.layout.is_continued() {
            return value;
        }
        let most = value.abs() * MOST_OUTSIDE;
        value + (past * slope).max(-most).min(most)
    }

    /// `layer` at six `places`.
    #[inline(always)]
    fn stencil<V: Lanes<Real = T>>(&self, layer: &Hermite<T>, places: &[Place<V>; 6]) -> [V; 6] {
        let mut values = [places[0].up; 6];
        // Most fluids need only the values, and a loop of their own leaves out the work on the slopes.
        if self.layout.has_force || self.layout.is_continued() {
            for (value, place) in values.iter_mut().zip(places) {
                *value = self.layer_at(layer, place);
            }
        } else {
            for (value, place) in values.iter_mut().zip(places) {
                *value = place.up.gather(&layer.texels, place.index)[0];
            }
        }
        values
    }

    /// Adds `weight` times the layer `index` of each function, on the characteristic, to that function's sum.
    #[inline(always)]
    fn add_carried<V: Lanes<Real = T>>(
        &self,
        tracer: &Tracer<V>,
        (index, weight): (usize, f64),
        functions: &[Function<T>],
        (trace, row): (&Trace<V>, V),
        sums: &mut [V; 2],
    ) {
        let (zero, shift) = (row.splat(0.0), Shift::of(tracer, trace));
        let places = self.upstream(tracer, [trace.column, row], &shift);
        let has_inflow = tracer.x.is_open() && !self.layout.is_continued();
        let (mut share_inside, mut inflow) = (zero + 1.0, zero);
        if has_inflow {
            share_inside = tracer.share_inside(trace, 0.0);
            inflow = self.inflow.outside(&tracer.x, trace.at, tracer.velocity(trace));
        }
        for (Function { layers, outside }, sum) in functions.iter().zip(sums) {
            let mut value =
                tracer.v.within_bounds(row + shift.rise, shifted(&self.stencil(&layers[index], &places), shift.theta));
            if has_inflow {
                let ([left, right], share) = (outside.of_f, if index == 0 { 1.0 } else { outside.of_layers });
                let scale = tracer.x.cells.if_below(trace.at.x * 2.0, zero + share * right, zero + share * left);
                value = share_inside.if_below(zero + 0.25, inflow * scale, value);
            }
            *sum = *sum + value * weight;
        }
    }

    /// What of a layer passes the node of `trace` toward the right: whole cells, and then a part of the next.
    #[inline(always)]
    fn passed<V: Lanes<Real = T>>(&self, tracer: &Tracer<V>, layer: usize, trace: &Trace<V>, row: V) -> V {
        let (zero, shift) = (row.splat(0.0), Shift::of(tracer, trace));
        let (layer, places) = (&self.layers[layer], self.upstream(tracer, [trace.column, row], &shift));
        let [g0, g1, g2, g3, g4, g5] = self.stencil(layer, &places);
        let mut sum =
            shift.theta * (face([g1, g2, g3, g4, g5], shift.theta) + face([g0, g1, g2, g3, g4], shift.theta)) * 0.5;
        let mut wholes = [T::of(0.0); 2];
        shift.whole.store(&mut wholes);
        let mut nearer = self.layer_at(layer, &self.place(tracer, trace.column, row, shift.rise));
        for cell in 1..=wholes[0].to_f64().max(wholes[1].to_f64()) as usize {
            let further =
                self.layer_at(layer, &self.place(tracer, trace.column - shift.down * cell as f64, row, shift.rise));
            sum = sum + shift.whole.if_below(zero + cell as f64, zero, (nearer + further) * 0.5);
            nearer = further;
        }
        shift.down * tracer.v.within_bounds(row + shift.rise, sum)
    }
}

/// The value a fraction θ of a cell upstream of `g[3]`, as what comes in less what goes out.
#[inline(always)]
fn shifted<V: Lanes>(g: &[V; 6], theta: V) -> V {
    g[3] - theta * (face([g[1], g[2], g[3], g[4], g[5]], theta) - face([g[0], g[1], g[2], g[3], g[4]], theta))
}

/// The mean of what leaves the middle cell: fifth order, held within Suresh and Huynh's monotonicity-preserving bounds.
#[inline(always)]
fn face<V: Lanes>(g: [V; 5], theta: V) -> V {
    let (behind, ahead) = (g[2] - g[1], g[3] - g[2]);
    let bend = [behind - (g[1] - g[0]), ahead - behind, (g[4] - g[3]) - ahead];
    let third = bend[2] - bend[1];
    let fourth = third - (bend[1] - bend[0]);
    let higher = bend[1] + (-theta + 2.0) * 0.25 * (third - (theta + 2.0) * 0.2 * fourth);
    let excess = (-theta + 1.0) * 0.5 * (ahead - (theta + 1.0) * (1.0 / 3.0) * higher);

    let zero = theta.splat(0.0);
    let reach = ((-theta + 1.0) / theta.max(zero + 1e-6)).min(zero + STEEPEST);
    let upper_limit = reach * behind;
    let median = (ahead - smooth_bend(bend[1], bend[2])) * 0.5;
    let large_curvature = reach.min(zero + 1.0) * (behind * 0.5 + smooth_bend(bend[1], bend[0]) * (4.0 / 3.0));
    let low = zero.min(ahead).min(median).max(zero.min(upper_limit).min(large_curvature));
    let high = zero.max(ahead).max(median).min(zero.max(upper_limit).max(large_curvature));
    g[2] + excess.max(low).min(high)
}

/// How many times the upstream difference a face may exceed its cell by.
const STEEPEST: f64 = 2.0;

/// The curvature between two cells where they agree on it, else zero.
#[inline(always)]
fn smooth_bend<V: Lanes>(a: V, b: V) -> V {
    let (c, d, zero) = (a * 4.0 - b, b * 4.0 - a, a.splat(0.0));
    a.min(b).min(c).min(d).max(zero) + a.max(b).max(c).max(d).min(zero)
}
