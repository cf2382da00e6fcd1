//! Takes the snapshots of f, over the x–v plane or as sums, and hands their files and pictures to the thread that writes.

use std::sync::Arc;

use super::sharpening::{at_snapshot_nodes, sharpened};
use super::worker::Worker;
use crate::case::{Case, Detail};
use crate::error::Result;
use crate::grid::Samples;
use crate::output::{Folder, snapshot, volume};
use crate::simulation::Simulation;
use crate::simulation::plane::{DEEP_CHAIN, finite_samples, initial_f, snapshot_detail};
use crate::solver::Lineage;
use crate::text::short;

pub struct Snapshots {
    pub folder: Folder,
    pub case: Arc<Case>,
    pub are_drawn: bool,
    /// How many have been taken.
    pub count: usize,
    /// The species whose snapshots are known to have turned to the base.
    pub told: Vec<usize>,
    /// The messages about those species that the user has yet to see.
    pub news: Vec<String>,
}

impl Snapshots {
    pub fn take(&mut self, simulation: &mut Simulation, lineages: &[Lineage], worker: &mut Worker) -> Result<()> {
        let (case, observation) = (self.case.clone(), simulation.solver.observation().clone());
        if case.area().is_some() {
            return self.take_sums(simulation, worker);
        }
        let mut distributions = Vec::new();
        for (index, species) in case.species.iter().enumerate() {
            let nodes = species.sample.snapshot_nodes();
            let Some(smooth) = simulation.solver.smooth(index)? else {
                let f = Arc::new(match self.count {
                    0 => finite_samples(&nodes, initial_f(species, nodes).values)?,
                    _ => simulation.sample_index(index, &nodes)?,
                });
                self.draw(index, observation.t, f.clone(), worker)?;
                distributions.push((f, Detail::Chain));
                continue;
            };
            let smooth = Arc::new(finite_samples(&smooth.frame, smooth.values)?);
            // The picture is drawn while the points go through the chain.
            self.draw(index, observation.t, smooth.clone(), worker)?;
            let detail = snapshot_detail(&case, index, lineages);
            let f = match (detail, case.numerics.snapshot_f) {
                (Detail::Chain, Some(_)) => simulation.sample_index(index, &nodes)?,
                (Detail::Chain, None) => sharpened(simulation, index, &smooth)?,
                (Detail::Base, _) => at_snapshot_nodes(&smooth, species),
            };
            if detail == Detail::Base && case.numerics.snapshot_f.is_none() && !self.told.contains(&index) {
                self.told.push(index);
                self.news.push(format!(
                    "the snapshot at t = {} and later ones hold the smooth f of the base for {}, since the chain has {DEEP_CHAIN} submaps \
                     or more. A zoom still goes through the chain, and so do snapshots with --set snapshot_f=chain",
                    short(observation.t),
                    species.label("f")
                ));
            }
            distributions.push((Arc::new(f), detail));
        }
        let (path, precision) = (self.folder.snapshot(self.count), simulation.backend.precision);
        worker.send(move |_| snapshot::write(&path, &case, &observation, &distributions, precision))?;
        self.count += 1;
        Ok(())
    }

    /// The snapshot of a run in two velocities.
    fn take_sums(&mut self, simulation: &mut Simulation, worker: &mut Worker) -> Result<()> {
        let (case, observation) = (self.case.clone(), simulation.solver.observation().clone());
        let of_species = (0..case.species.len()).filter_map(|index| simulation.solver.projections(index).transpose());
        let sums = of_species.collect::<Result<Vec<_>>>()?;
        let (folder, count, are_drawn, precision) =
            (self.folder.clone(), self.count, self.are_drawn, simulation.backend.precision);
        self.count += 1;
        worker.send(move |_| {
            for (index, species) in case.species.iter().enumerate().filter(|_| are_drawn) {
                volume::draw_snapshot(&case, &observation, index, &sums[index])
                    .save(&folder.phase_space(species, count))?;
            }
            volume::write_snapshot(&folder.snapshot(count), &case, &observation, &sums, precision)
        })
    }

    fn draw(&self, species: usize, t: f64, f: Arc<Samples>, worker: &mut Worker) -> Result<()> {
        if !self.are_drawn {
            return Ok(());
        }
        let (case, path) = (self.case.clone(), self.folder.phase_space(&self.case.species[species], self.count));
        worker.send(move |_| snapshot::draw(&path, &case, t, &case.species[species], &f))
    }
}
