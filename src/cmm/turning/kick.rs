//! Works out a kick in two velocities from the moments before it.
//!
//! Time stands still in a kick, and each position solves ∂f/∂τ = −a·∇f + ν_B·(M − f) + G − ν_K·f + diffusion, where
//! G = ν_K·target + source. The coefficients are those of its middle. G is taken at both ends of each characteristic, and
//! the Maxwellian is whatever makes the mass, the momentum and the energy what they would be without BGK collisions.

use rustfft::num_complex::Complex64;

use super::chain::Recorded;
use super::forces::Forces;
use super::species::{Gyrating, Kick};
use super::terms::{Coefficients, State};
use crate::engine::NARROWEST;
use crate::engine::volume::{Impulse, Scatter};
use crate::error::Result;
use crate::grid::{max_abs, turned};
use crate::physics::{AreaField, Budget, Channel, Form, Potential, Tensor, gas};

/// A Maxwellian's shape is found with at least this ν_B·h, so that it has one where the rate is zero.
const LEAST_RELAXATION: f64 = 1e-5;
/// Diffusion acts for at most this ν·h, which leaves 1e-7 of any anisotropy.
const MOST_DIFFUSION: f64 = 8.0;

/// A kick of this `length` for each species, at the time `t`, when their moments have this `field`.
/// For `reach`, see [`Forces::accelerations`].
pub fn plan(
    forces: &Forces,
    all: &[Gyrating],
    field: &AreaField,
    t: f64,
    length: f64,
    reach: f64,
) -> Result<Vec<Kick>> {
    let sees_moments = all.iter().any(|species| !species.terms.used.is_empty());
    let has_exchange = all.iter().any(|species| species.terms.exchange());
    let states_of = |moments: &[&[Tensor]]| -> Vec<State> {
        all.iter()
            .zip(moments)
            .filter(|_| sees_moments)
            .map(|(species, moments)| gas(moments, coldest(species)))
            .collect()
    };
    let mut moments: Vec<&[Tensor]> = all.iter().map(|species| &species.moments[..]).collect();
    let (mut halfway, mut later_field) = (Vec::new(), None);
    if sees_moments || has_exchange {
        let states = states_of(&moments);
        for (species, a) in all.iter().zip(forces.accelerations(t, &moments, field, 0.0)?) {
            let terms = species.terms.at(t, &states)?;
            halfway.push(
                (0..a.len())
                    .map(|node| Node::new(species, &terms, node, a[node], 0.5 * length).exchanged())
                    .collect::<Vec<_>>(),
            );
        }
        moments = halfway.iter().map(Vec::as_slice).collect();
        later_field = has_exchange.then(|| forces.field(t, &moments, Potential::Wanted)).transpose()?;
    }
    let (states, field) = (states_of(&moments), later_field.as_ref().unwrap_or(field));
    let kick = |(species, a): (&Gyrating, Vec<Complex64>)| Kick::new(species, &states, field, &a, t, length);
    all.iter().zip(forces.accelerations(t, &moments, field, reach)?).map(kick).collect()
}

/// The least temperature that the grid of `species` holds.
fn coldest(species: &Gyrating) -> f64 {
    (NARROWEST * max_abs(species.volume.v.map(|axis| axis.step()))).powi(2)
}

/// A kick at one position.
struct Node {
    length: f64,
    push: [f64; 2],
    bgk: f64,
    krook: f64,
    /// The moments of f and of G.
    f: Tensor,
    gain: Tensor,
}

/// For a decay `rate`: the share of f that is kept, and the weights of G before the shift and after it.
fn weights(rate: f64, length: f64) -> [f64; 3] {
    let z = rate * length;
    let (keep, whole) = ((-z).exp(), if z > 0.0 { -(-z).exp_m1() / z } else { 1.0 });
    let before = if z > 1e-4 { (whole - keep) / z } else { 0.5 - z / 3.0 + z * z / 8.0 };
    [keep, length * before, length * (whole - before)]
}

impl Node {
    fn new(species: &Gyrating, terms: &Coefficients, node: usize, a: Complex64, length: f64) -> Self {
        let [target, source] =
            [&terms.target, &terms.source].map(|shape| shape.moments.get(node).copied().unwrap_or_default());
        let (bgk, krook) = (terms.bgk[node], terms.krook[node]);
        Self {
            length,
            push: [a.re * length, a.im * length],
            bgk,
            krook,
            f: species.moments[node],
            gain: source.plus(krook, target),
        }
    }

    /// The moments that are left of f and of G, with these [`weights`].
    fn carried(&self, [keep, before, after]: [f64; 3]) -> Tensor {
        self.f.times(keep).plus(before, self.gain).pushed(self.push).plus(after, self.gain)
    }

    /// The moments after the kick, if there were no BGK collisions.
    fn exchanged(&self) -> Tensor {
        self.carried(weights(self.krook, self.length))
    }
}

impl Kick {
    fn new(
        species: &Gyrating,
        states: &[State],
        field: &AreaField,
        a: &[Complex64],
        t: f64,
        length: f64,
    ) -> Result<Self> {
        let (to_grid, steps) = (species.gyration.to_grid(t), species.volume.v.map(|axis| axis.step()));
        let on_grid: Vec<[f64; 2]> = a.iter().map(|a| turned([a.re * length, a.im * length], to_grid)).collect();
        let mut kick = Self {
            length,
            impulse: Impulse {
                lines: [0, 1].map(|axis| on_grid.iter().map(|push| -push[axis] / steps[axis]).collect()).into(),
                ..Impulse::default()
            },
            scatter: None,
            recorded: Recorded { t, planes: [0, 1].map(|axis| on_grid.iter().map(|push| push[axis]).collect()).into() },
            moments: species.moments.iter().zip(a).map(|(f, a)| f.pushed([a.re * length, a.im * length])).collect(),
            gained: Budget::default(),
        };
        if species.terms.is_empty() {
            return Ok(kick);
        }
        let terms = species.terms.at(t, states)?;
        let nodes: Vec<Node> =
            a.iter().enumerate().map(|(node, &a)| Node::new(species, &terms, node, a, length)).collect();
        if species.terms.relax() {
            kick.relax(species, &terms, &nodes, states);
        }
        if species.terms.exchange() {
            kick.count_gains(species, &terms, &nodes, field);
        }
        if species.terms.collisions.has(Form::Diffusion) {
            kick.diffuse(species, &terms.diffusion, length);
        }
        Ok(kick)
    }

    /// Adds BGK collisions, Krook's term and the source.
    fn relax(&mut self, species: &Gyrating, terms: &Coefficients, nodes: &[Node], states: &[State]) {
        let (mut of_f, mut shares, mut shapes) = ([(); 3].map(|()| Vec::new()), Vec::new(), Vec::new());
        let (to_grid, unit) = (species.gyration.to_grid(self.recorded.t), species.unit);
        for (node, moments) in nodes.iter().zip(&mut self.moments) {
            let (all, own) = (node.exchanged(), weights(node.bgk + node.krook, node.length));
            let least = LEAST_RELAXATION / node.length;
            let for_shape = if node.bgk < least { weights(least + node.krook, node.length) } else { own };
            let [share, whole] = [node.bgk, node.bgk.max(least)].map(|rate| -(-rate * node.length).exp_m1());
            let maxwellian = all.plus(-1.0, node.carried(for_shape)).times(1.0 / whole).isotropised(0.0);
            *moments = node.carried(own).plus(share, maxwellian);
            of_f.iter_mut().zip(own).for_each(|(line, weight)| line.push(weight));
            shares.push(share);
            shapes.push(maxwellian.turned(to_grid));
        }
        let ([keep, before, after], [mut rho, u_x, u_y, temperature]) = (of_f, gas(&shapes, coldest(species)));
        rho.iter_mut().zip(shares).for_each(|(rho, share)| *rho *= share / unit);
        let v = species.volume.v;
        let amplitude =
            rho.iter().zip(&temperature).map(|(rho, temperature)| rho / (std::f64::consts::TAU * temperature));
        let means =
            [(&u_x, v[0]), (&u_y, v[1])].map(|(u, axis)| u.iter().map(|u| (u - axis.start) / axis.step()).collect());
        let coldness =
            v.map(|axis| temperature.iter().map(|temperature| 0.5 * axis.step().powi(2) / temperature).collect());
        self.impulse.lines.extend([keep.clone(), amplitude.collect()].into_iter().chain(means).chain(coldness));
        self.recorded.planes.extend([keep, rho, u_x, u_y, temperature, vec![0.0; nodes.len()]]);
        if !species.terms.exchange() {
            return;
        }
        // The weights go to the engine as shares of the kick, which keeps any system of units within f32.
        let scale = nodes[0].length / unit;
        for [a, b] in &terms.target.products {
            self.impulse
                .products
                .push([a.iter().zip(&terms.krook).map(|(a, rate)| scale * a * rate).collect(), b.clone()]);
        }
        self.impulse
            .products
            .extend(terms.source.products.iter().map(|[a, b]| [a.iter().map(|a| scale * a).collect(), b.clone()]));
        self.impulse
            .lines
            .extend([&before, &after].map(|line| line.iter().map(|weight| weight / nodes[0].length).collect()));
        self.recorded.planes.extend([before, after, terms.krook.clone()]);
        self.recorded.planes.extend(species.terms.used.iter().map(|&(_, of, place)| states[of][place].clone()));
    }

    /// What the source and Krook's term bring in: the change of mass and of energy, less the work of the push.
    fn count_gains(&mut self, species: &Gyrating, terms: &Coefficients, nodes: &[Node], field: &AreaField) {
        let area = species.volume.area;
        let brought = |change: &dyn Fn(usize) -> [f64; 2]| {
            let energy = |node: usize| {
                let [particles, squares] = change(node);
                0.5 * species.mass * squares + species.charge * (field.potential[node] + field.gauge) * particles
            };
            [species.mass * area.integrate(|node| change(node)[0]), area.integrate(energy)]
        };
        let all = brought(&|index| {
            let (Node { f, push, .. }, after) = (&nodes[index], self.moments[index]);
            let [x, y] = f.plus(1.0, after).current();
            [after.density() - f.density(), after.trace() - f.trace() - push[0] * x - push[1] * y]
        });
        if !species.terms.collisions.has(Form::Exchange(Channel::Krook)) {
            return self.gained.add(Channel::Source, all);
        }
        let of_source = brought(&|index| {
            let source = terms.source.moments.get(index).copied().unwrap_or_default().times(nodes[index].length);
            [source.density(), source.trace()]
        });
        self.gained.add(Channel::Source, of_source);
        self.gained.add(Channel::Krook, [all[0] - of_source[0], all[1] - of_source[1]]);
    }

    /// Adds Dougherty collisions at these `rates`, in as many steps as keep the move and the width of each within a cell.
    fn diffuse(&mut self, species: &Gyrating, rates: &[f64], length: f64) {
        let (v, to_grid) = (species.volume.v, species.gyration.to_grid(self.recorded.t));
        let times: Vec<f64> = rates.iter().map(|rate| (rate * length).min(MOST_DIFFUSION)).collect();
        let [_, u_x, u_y, temperature] =
            gas(&self.moments.iter().map(|here| here.turned(to_grid)).collect::<Vec<_>>(), coldest(species));
        // Ripples in a vacuum can give any u and T.
        let means = [(u_x, v[0]), (u_y, v[1])]
            .map(|(u, axis)| u.iter().map(|u| axis.hold(u - axis.start) / axis.step()).collect::<Vec<_>>());
        let variances = v.map(|axis| {
            temperature
                .iter()
                .map(|temperature| temperature.min(0.1 * axis.length.powi(2)) / axis.step().powi(2))
                .collect::<Vec<_>>()
        });
        let most = |axis: usize| {
            let furthest = |mean: f64| mean.max(v[axis].cells as f64 - mean);
            max_abs(
                (0..times.len()).map(|node| times[node] * furthest(means[axis][node]).max(2.0 * variances[axis][node])),
            )
        };
        let repeats = most(0).max(most(1)).ceil().max(1.0);
        let lost = |time: f64| -(-time / repeats).exp_m1();
        let lines = [0, 1].map(|axis| {
            let widths =
                times.iter().zip(&variances[axis]).map(|(&time, variance)| (variance * lost(2.0 * time)).sqrt());
            [times.iter().map(|&time| lost(time)).collect(), means[axis].clone(), widths.collect()]
        });
        self.scatter = Some(Scatter { repeats: repeats as usize, lines });
        self.moments.iter_mut().zip(times).for_each(|(here, time)| *here = here.isotropised((-2.0 * time).exp()));
    }
}
