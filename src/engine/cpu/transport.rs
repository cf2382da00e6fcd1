//! A stage in the fluid regime, by limited fluxes in x: the mirror of `shaders/transport.wgsl`.

use super::characteristics::{Trace, Tracer};
use super::duhamel::PathFollower;
use super::hermite::Basis;
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::for_every_row;

impl<T: CpuReal> PathFollower<'_, T> {
    /// Writes g at the nodes of the map grid. Outside an open end the layers are `entering` times f there.
    pub fn transport(&self, entering: f64, into: &mut [T]) {
        for_every_row(into, self.layout.map.x.nodes(), |row, g| {
            with_lanes!(T, zero => self.transport_in(zero, entering, row, g));
        });
    }

    #[inline(always)]
    fn transport_in<V: Lanes<Real = T>>(&self, zero: V, entering: f64, row: usize, g: &mut [T]) {
        let tracer = Tracer::new(zero, self.layout, self.path, &self.tables, row as f64);
        for start in (0..g.len()).step_by(V::LEN) {
            let mut trace = [tracer.start(zero.counting_from(start).min(tracer.x.cells))];
            let mut sum = zero;
            let mut elapsed = 0.0;
            for (index, leg) in self.path.legs.iter().enumerate() {
                tracer.step_back(&mut trace, index, elapsed);
                elapsed += leg.span;
                let survival = if index == self.path.foot { self.path.survival } else { 0.0 };
                for (layer, weight, entering) in [(leg.layer, leg.weight, entering), (0, survival, 1.0)] {
                    if weight != 0.0 {
                        sum = sum + self.carried(&tracer, layer, entering, &trace[0], row) * weight;
                    }
                }
            }
            sum.store(&mut g[start..]);
        }
    }

    /// A layer on the characteristic, from the six nodes around it.
    #[inline(always)]
    fn carried<V: Lanes<Real = T>>(
        &self,
        tracer: &Tracer<V>,
        layer: usize,
        entering: f64,
        trace: &Trace<V>,
        row: usize,
    ) -> V {
        let zero = trace.travel.splat(0.0);
        let layer = self.layers[layer].reader(zero);
        let row = zero + row as f64;
        let rise = trace.shift_v * tracer.v.per_step;
        let whole = trace.travel.abs().floor();
        let downstream = zero.if_below(trace.travel, zero - 1.0, zero + 1.0);
        let mut g = [zero; 6];
        for (k, g) in g.iter_mut().enumerate() {
            let at = tracer.x.image(trace.column - downstream * (whole + (3.0 - k as f64)));
            let column = tracer.x.fold((at.x + 0.5).floor());
            let seen_row = at.sign.if_below(zero, tracer.v.cells - row, row);
            let (lower, up) =
                if self.layout.has_force { tracer.v.locate(seen_row, at.sign * rise) } else { (seen_row, zero) };
            let below = zero.gather(layer.texels, layer.index(column, lower));
            *g = below[0];
            if self.layout.has_force {
                let above = zero.gather(&layer.texels[layer.stride..], layer.index(column, lower));
                *g = Basis::new(up).blend([below[0], below[2]], [above[0], above[2]]);
            }
        }
        let inside = tracer.v.within_bounds(row + rise, shifted(&g, trace.travel.abs() - whole));
        if !tracer.x.is_open() {
            return inside;
        }
        let outside = self.inflow.outside(&tracer.x, trace.at, tracer.velocity(trace)) * entering;
        tracer.share_inside(trace, 0.0).if_below(zero + 0.25, outside, inside)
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
