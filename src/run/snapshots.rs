//! Takes the snapshots of f over the x–v plane, and hands their files and pictures to the thread that writes.

use std::sync::Arc;

use super::sharpening::{at_snapshot_nodes, sharpened};
use super::worker::Worker;
use crate::case::{Case, Detail};
use crate::error::Result;
use crate::grid::Samples;
use crate::output::{Folder, snapshot};
use crate::simulation::Simulation;
use crate::simulation::plane::{finite_samples, initial_f};
use crate::solver::Lineage;

/// Through a longer chain than this, a snapshot's point values are costly, and in mixed regions they are noise.
const DEEP_CHAIN: usize = 64;

pub struct Snapshots {
    pub folder: Folder,
    pub case: Arc<Case>,
    pub are_drawn: bool,
    /// How many have been taken.
    pub count: usize,
}

impl Snapshots {
    pub fn take(&mut self, simulation: &mut Simulation, lineages: &[Lineage], worker: &mut Worker) -> Result<()> {
        let (case, observation) = (self.case.clone(), simulation.solver.observation().clone());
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
            let mut chains = case.streams().into_iter().zip(lineages).filter(|(stream, _)| stream.species == index);
            let is_shallow = chains.all(|(_, lineage)| lineage.sealed.submaps.len() < DEEP_CHAIN);
            let (f, detail) = match case.numerics.snapshot_f {
                Some(Detail::Chain) => (simulation.sample_index(index, &nodes)?, Detail::Chain),
                None if is_shallow => (sharpened(simulation, index, &smooth)?, Detail::Chain),
                None | Some(Detail::Base) => (at_snapshot_nodes(&smooth, species), Detail::Base),
            };
            distributions.push((Arc::new(f), detail));
        }
        let (path, precision) = (self.folder.snapshot(self.count), simulation.backend.precision);
        worker.send(move |_| snapshot::write(&path, &case, &observation, &distributions, precision))?;
        self.count += 1;
        Ok(())
    }

    fn draw(&self, species: usize, t: f64, f: Arc<Samples>, worker: &mut Worker) -> Result<()> {
        if !self.are_drawn {
            return Ok(());
        }
        let (case, path) = (self.case.clone(), self.folder.phase_space(&self.case.species[species], self.count));
        worker.send(move |_| snapshot::draw(&path, &case, t, &case.species[species], &f))
    }
}
