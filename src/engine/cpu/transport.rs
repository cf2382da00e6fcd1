//! A stage in the fluid regime, by limited fluxes in x: the mirror of `shaders/transport.wgsl`, of
//! `shaders/crossing.wgsl`, and of the `shared/fluxes.wgsl` that both use.

use super::characteristics::{Trace, Tracer};
use super::duhamel::PathFollower;
use super::hermite::{Basis, Hermite};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, for_every_row, share};
use crate::engine::Outside;

/// A shock beside an end must not turn the four cells past it negative.
const STEEPEST_OUTSIDE: f64 = 0.25;

/// The slots of each of `N` functions, and the index of a layer among those.
type Layer<'a, T, const N: usize> = ([&'a [Hermite<T>]; N], usize);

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
    /// Writes the sum of the shifted layers at the nodes of the map grid.
    pub fn transport(&self, outside: Outside, into: &mut [T]) {
        for_every_row(into, self.layout.map.x.nodes(), |row, f| {
            with_lanes!(T, zero => self.transport_in(zero, [self.layers], [outside], row, [f]));
        });
    }

    /// The same for g and for h at once.
    pub fn transport_both(&self, layers_of_h: &[Hermite<T>], outside: [Outside; 2], [g, h]: [&mut [T]; 2]) {
        let (width, layers) = (self.layout.map.x.nodes(), [self.layers, layers_of_h]);
        share(
            g.chunks_mut(ROWS_PER_TASK * width).zip(h.chunks_mut(ROWS_PER_TASK * width)).enumerate(),
            |(task, (g, h))| {
                for (row, (g, h)) in
                    (task * ROWS_PER_TASK..).zip(g.chunks_exact_mut(width).zip(h.chunks_exact_mut(width)))
                {
                    with_lanes!(T, zero => self.transport_in(zero, layers, outside, row, [g, h]));
                }
            },
        );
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
    fn transport_in<V: Lanes<Real = T>, const N: usize>(
        &self,
        zero: V,
        layers: [&[Hermite<T>]; N],
        outside: [Outside; N],
        row: usize,
        into: [&mut [T]; N],
    ) {
        let tracer = Tracer::new(zero, self.layout, self.path, &self.tables, row as f64);
        for start in (0..into[0].len()).step_by(V::LEN) {
            let mut trace = [tracer.start(zero.counting_from(start).min(tracer.x.cells))];
            let (mut sums, mut elapsed) = ([zero; N], 0.0);
            for (index, leg) in self.path.legs.iter().enumerate() {
                tracer.step_back(&mut trace, index, elapsed);
                elapsed += leg.span;
                for (layer, weight) in self.layers_after(index) {
                    if weight != 0.0 {
                        let carried = self.carried(&tracer, (layers, layer), outside, &trace[0], zero + row as f64);
                        for function in 0..N {
                            sums[function] = sums[function] + carried[function] * weight;
                        }
                    }
                }
            }
            for function in 0..N {
                sums[function].store(&mut into[function][start..]);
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

    /// A layer of each of `N` functions at the x `node`, and `rise` cells above `row`. With an inlet it goes on past an
    /// open end, with the slope that it has there.
    #[inline(always)]
    fn layer_at<V: Lanes<Real = T>, const N: usize>(
        &self,
        tracer: &Tracer<V>,
        (layers, layer): Layer<T, N>,
        node: V,
        row: V,
        rise: V,
    ) -> [V; N] {
        let (zero, at) = (node.splat(0.0), tracer.x.image(node));
        let column = tracer.x.fold((at.x + 0.5).floor());
        let seen_row = at.sign.if_below(zero, tracer.v.cells - row, row);
        let (lower, up) =
            if self.layout.has_force { tracer.v.locate(seen_row, at.sign * rise) } else { (seen_row, zero) };
        let stride = layers[0][layer].stride();
        let (index, mut values) = (V::index(column, lower, stride), [zero; N]);
        for function in 0..N {
            let texels = &layers[function][layer].texels[..];
            let below = zero.gather(texels, index);
            let (mut value, mut slope) = (below[0], below[1]);
            if self.layout.has_force {
                let (above, up) = (zero.gather(&texels[stride..], index), Basis::new(up));
                value = up.blend([below[0], below[2]], [above[0], above[2]]);
                if self.layout.is_continued() {
                    slope = up.blend([below[1], below[3]], [above[1], above[3]]);
                }
            }
            if self.layout.is_continued() {
                let steepest = value.abs() * STEEPEST_OUTSIDE;
                value = value + (at.x - column) * slope.max(-steepest).min(steepest);
            }
            values[function] = value;
        }
        values
    }

    /// For each function, the six nodes around the start of a characteristic from `column`, in the direction that it moves in.
    #[inline(always)]
    fn upstream<V: Lanes<Real = T>, const N: usize>(
        &self,
        tracer: &Tracer<V>,
        layer: Layer<T, N>,
        [column, row]: [V; 2],
        shift: &Shift<V>,
    ) -> [[V; 6]; N] {
        let mut stencils = [[column; 6]; N];
        for k in 0..6 {
            let node = column - shift.down * (shift.whole + (3.0 - k as f64));
            for (stencil, value) in stencils.iter_mut().zip(self.layer_at(tracer, layer, node, row, shift.rise)) {
                stencil[k] = value;
            }
        }
        stencils
    }

    /// A layer of each function on the characteristic.
    #[inline(always)]
    fn carried<V: Lanes<Real = T>, const N: usize>(
        &self,
        tracer: &Tracer<V>,
        layer @ (_, index): Layer<T, N>,
        outside: [Outside; N],
        trace: &Trace<V>,
        row: V,
    ) -> [V; N] {
        let (zero, shift) = (row.splat(0.0), Shift::of(tracer, trace));
        let mut values = [zero; N];
        for (value, stencil) in values.iter_mut().zip(&self.upstream(tracer, layer, [trace.column, row], &shift)) {
            *value = tracer.v.within_bounds(row + shift.rise, shifted(stencil, shift.theta));
        }
        if !tracer.x.is_open() || self.layout.is_continued() {
            return values;
        }
        let share_inside = tracer.share_inside(trace, 0.0);
        if share_inside.least() >= 0.25 {
            return values;
        }
        let inflow = self.inflow.outside(&tracer.x, trace.at, tracer.velocity(trace));
        for (value, Outside { of_f: [left, right], of_layers }) in values.iter_mut().zip(outside) {
            let share = if index == 0 { 1.0 } else { of_layers };
            let scale = tracer.x.cells.if_below(trace.at.x * 2.0, zero + share * right, zero + share * left);
            *value = share_inside.if_below(zero + 0.25, inflow * scale, *value);
        }
        values
    }

    /// What of a layer passes the node of `trace` toward the right: whole cells, and then a part of the next.
    #[inline(always)]
    fn passed<V: Lanes<Real = T>>(&self, tracer: &Tracer<V>, layer: usize, trace: &Trace<V>, row: V) -> V {
        let (zero, shift) = (row.splat(0.0), Shift::of(tracer, trace));
        let layer = ([self.layers], layer);
        let [[g0, g1, g2, g3, g4, g5]] = self.upstream(tracer, layer, [trace.column, row], &shift);
        let mut sum =
            shift.theta * (face([g1, g2, g3, g4, g5], shift.theta) + face([g0, g1, g2, g3, g4], shift.theta)) * 0.5;
        let mut wholes = [T::of(0.0); 2];
        shift.whole.store(&mut wholes);
        let [mut nearer] = self.layer_at(tracer, layer, trace.column, row, shift.rise);
        for cell in 1..=wholes[0].to_f64().max(wholes[1].to_f64()) as usize {
            let [further] = self.layer_at(tracer, layer, trace.column - shift.down * cell as f64, row, shift.rise);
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
