//! Where and when a characteristic came from a wall: the mirror of `shaders/shared/entry.wgsl`.

use super::hermite::Ruler;
use super::lanes::Lanes;
use crate::engine::{ENTRY_REACH, EntryPlane, Kick, Layout, Traced};
use crate::grid::{Boundary, End};

/// The exit plane, and the [`EntryPlane`] planes.
#[derive(Clone, Copy)]
pub struct Approach<V> {
    pub exit: V,
    pub entry: [V; 5],
}

/// A characteristic that has just been taken back through a kick. Its x goes straight on past a reflecting end.
pub struct KickedPoint<V> {
    /// In cells.
    pub x: V,
    pub velocity: V,
    pub push: V,
    /// F and D so far, and what the kick added to each.
    pub integral: [V; 2],
    pub decay: [V; 2],
}

/// The open ends of `axis` and their images, in cells. Between two reflecting ends there are none.
#[inline(always)]
fn open_ends<V: Lanes>(axis: &Ruler<V>) -> [V; 2] {
    match axis.boundary {
        Boundary::Walls([End::Reflecting, _]) => [-axis.cells, axis.cells],
        Boundary::Walls([_, End::Reflecting]) => [axis.cells.splat(0.0), axis.cells * 2.0],
        _ => [axis.cells.splat(0.0), axis.cells],
    }
}

impl<V: Lanes> Approach<V> {
    /// Updates the planes with the drift before `kick`. Without a force, only the end of a path can be its furthest.
    #[inline(always)]
    pub fn follow(&mut self, layout: &Layout, axis: &Ruler<V>, at: &KickedPoint<V>, kick: &Kick, traced: Traced) {
        let (zero, [low, high]) = (at.x.splat(0.0), open_ends(axis));
        let foot = at.x - at.velocity * axis.per_step * kick.drift;
        let exit = (low - foot).max(foot - high) * axis.step * (1.0 / traced.whole);
        let earlier = if layout.has_force { self.exit } else { zero.if_below(self.exit, self.exit, zero - 1e30) };
        self.exit = earlier.max(exit);
        // Cubics read the entry planes only beside the edge, so paths that stay far inside leave them at zero.
        let earlier = earlier.max(zero - ENTRY_REACH * (layout.map.x.step() / traced.whole + layout.map.v.step()));
        if !layout.has_entry() || zero.if_below(earlier, zero, earlier - exit).least() >= 0.0 {
            return;
        }
        // Back in time from the kick, it moves toward the wall at `speed`, with a constant acceleration.
        let outward = (low - foot).if_below(foot - high, zero + 1.0, zero - 1.0);
        let distance = (outward.if_below(zero, at.x - low, high - at.x) * axis.step).max(zero);
        let speed = -outward * (at.push * (kick.parts[0] * kick.per_length()) + at.velocity);
        let acceleration = outward * at.push * kick.per_length();
        let square = speed * speed + acceleration * distance * 2.0;
        let arriving = distance * 2.0 / (speed + square.max(zero).sqrt()).max(distance * (2.0 / traced.whole) + 1e-30);
        let time = speed.max(zero).if_below(-acceleration * arriving, speed.max(zero) / -acceleration, arriving);
        // The kick stands for the time up to its first part, and this much more or less of it was spent inside.
        let excess = (time - kick.parts[0]) * kick.per_length();
        let mut found = [zero; 5];
        found[EntryPlane::Square as usize] = square;
        found[EntryPlane::Age as usize] =
            if layout.has_force { time + traced.duration } else { distance + speed * traced.duration };
        found[EntryPlane::Side as usize] = match axis.boundary {
            Boundary::Walls([End::Reflecting, _]) => zero + 1.0,
            Boundary::Walls([_, End::Reflecting]) => zero - 1.0,
            _ => outward,
        };
        found[EntryPlane::Integral as usize] = at.integral[1].mul_add(excess, at.integral[0]);
        found[EntryPlane::Decay as usize] = at.decay[1].mul_add(excess, at.decay[0]);
        for (plane, &found) in self.entry.iter_mut().zip(&found) {
            *plane = zero.if_below(earlier, *plane, earlier.if_below(exit, found, *plane));
        }
    }
}
