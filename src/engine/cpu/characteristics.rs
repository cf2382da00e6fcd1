//! Backward characteristics and the 1D tables along them: the mirror of `shaders/shared/characteristics.wgsl`.

use std::ops::Range;

use super::hermite::{Ruler, cubic};
use super::lanes::Lanes;
use super::pages::Pages;
use super::walls::Image;
use crate::engine::slots::Slots;
use crate::engine::values::Real;
use crate::engine::{Layout, Path, Row, Tables};
use crate::grid::End;

/// The most vectors that are worked on side by side. Short loops over them let the processor overlap their long chains.
pub const GROUP: usize = 4;

/// The tables of recent legs. With a Maxwellian, the first four rows of a slot are interleaved, and read together.
pub struct TableSlots<T> {
    slots: Slots<Tables>,
    pub texels: Pages<[T; 4]>,
}

impl<T: Real> TableSlots<T> {
    pub fn new(layout: &Layout) -> Self {
        let texels = Pages::zeroed(Tables::SLOTS * Tables::ROWS * layout.map.x.nodes());
        Self { slots: Slots::new(Tables::SLOTS), texels }
    }

    /// Loads any tables of `path` that are not held, and returns where the tables of each leg are.
    pub fn load(&mut self, path: &Path, layout: &Layout) -> Vec<Range<usize>> {
        let nodes = layout.map.x.nodes();
        let assigned = self.slots.assign(&path.tables());
        for (leg, &(slot, _)) in path.legs.iter().zip(&assigned).filter(|(_, (_, is_new))| *is_new) {
            let texels = &mut self.texels[slot * Tables::ROWS * nodes..];
            for (row, cubics) in &leg.tables.0 {
                let row = *row as usize;
                let (first, stride) =
                    if row < 4 && layout.sources.has_maxwellian { (row, 4) } else { (row * nodes, 1) };
                let places = texels[first..].iter_mut().step_by(stride);
                places.zip(cubics).for_each(|(texel, cubic)| *texel = cubic.map(T::of));
            }
        }
        assigned.iter().map(|(slot, _)| slot * Tables::ROWS * nodes..(slot + 1) * Tables::ROWS * nodes).collect()
    }
}

/// A characteristic from a node. The shifts are its displacement less that of free streaming.
#[derive(Clone, Copy)]
pub struct Trace<V> {
    /// The node's x, in cells of the map grid.
    pub column: V,
    pub shift_x: V,
    pub shift_v: V,
    /// How many cells x has moved from the node.
    pub travel: V,
    pub at: Image<V>,
    cell: (V, V),
    acceleration: V,
    pub rate: V,
    /// ∫(ν − the path's rate) dt
    pub opacity: V,
    /// The greatest distance outside an absorbing end, over the time taken to get there.
    pub exit: V,
    /// (a, u, β) here.
    pub maxwellian: [V; 3],
}

/// Follows characteristics from one row of nodes.
pub struct Tracer<'a, V: Lanes> {
    layout: &'a Layout,
    path: &'a Path,
    tables: &'a [&'a [[V::Real; 4]]],
    pub x: Ruler<V>,
    pub v: Ruler<V>,
    row_velocity: f64,
    pub presses_on_wall: bool,
}

impl<'a, V: Lanes> Tracer<'a, V> {
    /// `row` is in cells of the map grid.
    #[inline(always)]
    pub fn new(zero: V, layout: &'a Layout, path: &'a Path, tables: &'a [&'a [[V::Real; 4]]], row: f64) -> Self {
        let x = Ruler::new(zero, &layout.map.x);
        let v = Ruler::new(zero, &layout.map.v);
        let row_velocity = layout.map.v.start + row * layout.map.v.step();
        Self { layout, path, tables, x, v, row_velocity, presses_on_wall: layout.presses_on_wall() }
    }

    #[inline(always)]
    pub fn start(&self, column: V) -> Trace<V> {
        let zero = column.splat(0.0);
        Trace {
            column,
            shift_x: zero,
            shift_v: zero,
            travel: zero,
            at: Image { x: column, sign: zero + 1.0 },
            cell: self.x.cell(column),
            acceleration: zero,
            rate: zero + self.path.rate,
            opacity: zero,
            exit: zero - 1e30,
            maxwellian: [zero; 3],
        }
    }

    #[inline(always)]
    pub fn velocity(&self, trace: &Trace<V>) -> V {
        trace.shift_v + self.row_velocity
    }

    /// Free streaming for `time`, which ends `elapsed` from the node.
    #[inline(always)]
    fn drift(&self, trace: &mut Trace<V>, time: f64, elapsed: f64) {
        trace.shift_x = trace.shift_v.mul_add(trace.shift_v.splat(-time), trace.shift_x);
        trace.travel = (trace.shift_x - self.row_velocity * elapsed) * self.x.per_step;
        let position = trace.column + trace.travel;
        trace.at = self.x.image(position);
        trace.cell = self.x.cell(trace.at.x);
        if self.x.has(End::Absorbing) {
            trace.exit = trace.exit.max(self.x.beyond(position, End::Absorbing) * self.x.step * (1.0 / elapsed));
        }
    }

    /// `kick`, times the share of the next `time` before the trace leaves through an inflow end.
    #[inline(always)]
    fn within_field(&self, trace: &Trace<V>, time: f64, kick: V) -> V {
        if !self.x.has(End::Inflow) {
            return kick;
        }
        let position = trace.column + trace.travel;
        let now = self.x.beyond(position, End::Inflow);
        let then = self.x.beyond(position - self.velocity(trace) * time * self.x.per_step, End::Inflow);
        let share = (-now / (then - now).max(kick.splat(1e-20))).clamp(0.0, 1.0);
        kick.splat(0.0).if_below(now.max(then), kick * share, kick)
    }

    /// The acceleration that `table` gives. Past a reflecting end it is reversed: for a fluid, about its value on that end.
    #[inline(always)]
    fn acceleration(&self, trace: &Trace<V>, table: &[[V::Real; 4]]) -> V {
        let reversed = trace.at.sign * cubic(table, trace.cell);
        if !self.presses_on_wall {
            return reversed;
        }
        let zero = reversed.splat(0.0);
        let end = self.x.cell((trace.column + trace.travel).if_below(zero, zero, self.x.cells));
        reversed + (-trace.at.sign + 1.0) * cubic(table, end)
    }

    /// Chin's symplectic step back along leg `leg`, which starts `elapsed` from the node, for up to [`GROUP`] traces.
    #[inline(always)]
    pub fn step_back(&self, traces: &mut [Trace<V>], leg: usize, elapsed: f64) {
        let h = self.path.legs[leg].span;
        let tables = self.tables[leg];
        let nodes = self.layout.map.x.nodes();
        let has_force = self.layout.has_force;
        let sources = self.layout.sources;
        let zero = self.x.cells.splat(0.0);
        let mut kicks = [zero + h / 6.0; GROUP];
        if h != 0.0 {
            for (trace, kick) in traces.iter_mut().zip(&mut kicks) {
                *kick = self.within_field(trace, h, *kick);
                trace.shift_v = trace.acceleration.mul_add(-*kick, trace.shift_v);
                self.drift(trace, 0.5 * h, elapsed + 0.5 * h);
            }
            for (trace, kick) in traces.iter_mut().zip(&kicks) {
                if has_force {
                    let middle = self.acceleration(trace, &tables[Row::MiddleAcceleration as usize * nodes..]);
                    trace.shift_v = middle.mul_add(*kick * -4.0, trace.shift_v);
                }
                if sources.rate_varies {
                    let middle = cubic(&tables[Row::MiddleRate as usize * nodes..], trace.cell);
                    trace.opacity = trace.opacity + (trace.rate + middle * 4.0) * (h / 6.0);
                }
                self.drift(trace, 0.5 * h, elapsed + h);
            }
        }
        for (trace, kick) in traces.iter_mut().zip(&kicks) {
            let (cell, t) = trace.cell;
            if sources.has_maxwellian {
                let powers = [zero + 1.0, t, t * t, t * t * t];
                let [acceleration, a, u, beta] =
                    V::weigh(tables, V::index(cell * 4.0, zero, 0), [0], &[V::by_lane(powers)]);
                (trace.acceleration, trace.maxwellian) = (trace.at.sign * acceleration, [a, u, beta]);
            } else if has_force {
                trace.acceleration = self.acceleration(trace, tables);
            }
            trace.shift_v = trace.acceleration.mul_add(-*kick, trace.shift_v);
            if sources.rate_varies {
                trace.rate = cubic(&tables[Row::Rate as usize * nodes..], trace.cell);
                trace.opacity = trace.opacity + (trace.rate * (1.0 / 6.0) - self.path.rate) * h;
            }
        }
    }

    /// The share of the `time` around this point that is spent within the open ends.
    #[inline(always)]
    pub fn share_inside(&self, trace: &Trace<V>, time: f64) -> V {
        const NUDGE: f64 = 0.01;
        let v = self.velocity(trace);
        let x = trace.column + trace.travel - (v * self.v.per_step * 4.0).clamp(-1.0, 1.0) * NUDGE;
        let distance = self.x.beyond(x, End::Inflow).max(self.x.beyond(x, End::Absorbing));
        (-distance / (v.abs() * time * self.x.per_step).max(v.splat(NUDGE)) + 0.5).clamp(0.0, 1.0)
    }
}

/// a·exp(−β(v − u)²)
#[inline(always)]
pub fn maxwellian<V: Lanes>([amplitude, u, beta]: [V; 3], v: V) -> V {
    let peculiar = v - u;
    amplitude * (-(beta * peculiar * peculiar)).exp()
}
