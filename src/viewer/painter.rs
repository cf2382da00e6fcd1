//! The thread that computes pictures, so that input never waits for them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::mpsc::Receiver;

use crate::error::Result;
use crate::output::Heatmap;
use crate::run::Run;
use crate::run::view::{Quality, View};

pub enum Task {
    /// With the display's scale factor.
    Draw(View, f64),
    Save(View),
}

/// One pass over a view. Each pass is sharper than the one before.
pub struct Drawing {
    pub view: View,
    pub quality: Quality,
    pub heatmap: Heatmap,
}

pub enum Reply {
    Drawn(Box<Drawing>),
    Saved(View, PathBuf),
    Failed(String),
}

/// Serves tasks until the sender goes. A view is abandoned as soon as a newer one is asked for; a save never is.
pub fn serve(mut run: Run, tasks: &Receiver<Task>, reply: impl Fn(Reply)) {
    let queue = RefCell::new(VecDeque::new());
    let is_outdated = || {
        queue.borrow_mut().extend(tasks.try_iter());
        queue.borrow().iter().any(|task| matches!(task, Task::Draw(..)))
    };
    let next = || queue.borrow_mut().pop_front().or_else(|| tasks.recv().ok());
    while let Some(task) = next() {
        let served = match task {
            Task::Draw(..) if is_outdated() => Ok(()),
            Task::Draw(view, scale) => draw(&mut run, view, scale, &is_outdated, &reply),
            Task::Save(view) => save(&mut run, &view).map(|path| reply(Reply::Saved(view, path))),
        };
        if let Err(error) = served {
            reply(Reply::Failed(error.to_string()));
        }
    }
}

fn draw(run: &mut Run, view: View, scale: f64, is_outdated: &dyn Fn() -> bool, reply: &impl Fn(Reply)) -> Result<()> {
    let physical = View { pixels: view.pixels.map(|count| (count as f64 * scale).round() as usize), ..view };
    for quality in [Quality::Coarse, Quality::Points, Quality::Means] {
        // The coarse pass always finishes, so that something follows a drag that never pauses.
        let is_called_off = || quality != Quality::Coarse && is_outdated();
        if let Some(heatmap) = run.heatmap_unless(&physical, quality, &is_called_off)? {
            reply(Reply::Drawn(Box::new(Drawing { view, quality, heatmap })));
        }
    }
    Ok(())
}

fn save(run: &mut Run, view: &View) -> Result<PathBuf> {
    let path =
        (1..).map(|number| PathBuf::from(format!("view-{number}.png"))).find(|path| !path.exists()).unwrap_or_default();
    run.heatmap(view)?.draw(view.pixels).save(&path)?;
    Ok(path)
}
