//! The thread that computes pictures, so that input never waits for them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::mpsc::Receiver;

use crate::error::Result;
use crate::output::plot::Heatmap;
use crate::run::stored::Run;
use crate::run::view::{Quality, View};

#[derive(Clone, Copy)]
pub enum Request {
    /// With the display's scale factor.
    Draw(View, f64),
    Save(View),
}

pub enum Reply {
    /// The view, its picture, and whether that is the sharp one.
    Drawn(View, Box<Heatmap>, bool),
    Saved(View, PathBuf),
    Failed(String),
}

/// Serves requests until the sender goes. A view is abandoned as soon as a newer one is asked for; a save never is.
pub fn serve(mut run: Run, requests: &Receiver<Request>, reply: impl Fn(Reply)) {
    let queue = RefCell::new(VecDeque::new());
    let is_outdated = || {
        queue.borrow_mut().extend(requests.try_iter());
        queue.borrow().iter().any(|request| matches!(request, Request::Draw(..)))
    };
    let next = || queue.borrow_mut().pop_front().or_else(|| requests.recv().ok());
    while let Some(request) = next() {
        let served = match request {
            Request::Draw(..) if is_outdated() => Ok(()),
            Request::Draw(view, scale) => draw(&mut run, view, scale, &is_outdated, &reply),
            Request::Save(view) => save(&mut run, &view).map(|path| reply(Reply::Saved(view, path))),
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
            reply(Reply::Drawn(view, Box::new(heatmap), quality == Quality::Means));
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
