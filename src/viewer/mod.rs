//! The interactive viewer. It is drawn in software, so it needs no graphics driver.

mod painter;
mod scene;

use std::num::NonZeroU32;
use std::rc::Rc;
use std::sync::mpsc::{self, Sender};

use clap::ValueEnum;
use image::{Rgb, imageops};
use painter::{Reply, Task};
use scene::Scene;
use winit::application::ApplicationHandler;
use winit::dpi::{LogicalSize, PhysicalSize};
use winit::event::{ElementState, MouseButton, MouseScrollDelta, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::Picture;
use crate::run::{Run, View};
use crate::text::shell_word;

/// The magnification of one notch of the wheel.
const NOTCH: f64 = 1.25;
const PIXELS_PER_NOTCH: f64 = 40.0;

type Canvas = softbuffer::Surface<Rc<Window>, Rc<Window>>;

/// Shows `view` until the viewer is closed. `on_save` gets the options of the `zoom` that redraws each saved view.
pub fn show(mut run: Run, overview: View, view: View, on_save: &dyn Fn(&str)) -> Result<()> {
    let events = open_display().map_err(|cause| {
        Error::Input(format!(
            "there is no display to open a window on ({cause}): `cmm-gpu zoom` draws any view to a file"
        ))
    })?;
    let homes = (0..run.case.species.len())
        .map(|species| run.overview(overview.snapshot, species, view.pixels))
        .collect::<Result<_>>()?;
    let scene = Scene {
        view,
        homes,
        snapshots: run.times().len(),
        shown: None,
        pointer: None,
        message: String::new(),
        scale: 1.0,
    };
    let (tasks, inbox) = mpsc::channel();
    let case = run.case.clone();
    let times = run.times().to_vec();
    let proxy = events.create_proxy();
    // The painter needs a separate pool: this thread is in the global pool, and is busy with events.
    let pool = rayon::ThreadPoolBuilder::new().build().map_err(failure)?;
    pool.spawn(move || painter::serve(run, &inbox, |reply| drop(proxy.send_event(reply))));
    let mut app = App {
        scene,
        case,
        times,
        tasks,
        on_save,
        requested: None,
        canvas: None,
        plot: None,
        is_dragging: false,
        saves_due: 0,
        is_closing: false,
        outcome: Ok(()),
    };
    events.run_app(&mut app).map_err(failure)?;
    app.outcome
}

fn open_display() -> Result<EventLoop<Reply>, &'static str> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if cfg!(all(unix, not(target_os = "macos"))) && !is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY") {
        return Err("neither DISPLAY nor WAYLAND_DISPLAY is set");
    }
    // winit panics, rather than failing, when a library that it loads is missing.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let built = std::panic::catch_unwind(|| EventLoop::with_user_event().build());
    std::panic::set_hook(report);
    built
        .map_err(|_| "a library is missing; on Debian and Ubuntu install libxkbcommon-x11-0")?
        .map_err(|_| "it cannot be reached, or libX11, libXcursor or libXi is missing")
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the viewer failed: {cause}; `cmm-gpu zoom` draws any view to a file"))
}

struct App<'a> {
    scene: Scene,
    case: Case,
    times: Vec<f64>,
    tasks: Sender<Task>,
    on_save: &'a dyn Fn(&str),
    /// The view that the painter was last asked for.
    requested: Option<View>,
    canvas: Option<Canvas>,
    /// The plot as last drawn, kept while only the footer changes.
    plot: Option<Picture>,
    is_dragging: bool,
    saves_due: usize,
    is_closing: bool,
    outcome: Result<()>,
}

impl App<'_> {
    fn open_canvas(&self, events: &ActiveEventLoop) -> Result<Canvas> {
        let size = |pixels| {
            let [width, height] = Scene::outer_size(pixels);
            LogicalSize::new(width as u32, height as u32)
        };
        let attributes = Window::default_attributes()
            .with_title("cmm-gpu")
            .with_inner_size(size(self.scene.view.pixels))
            .with_min_inner_size(size([64, 64]));
        let window = Rc::new(events.create_window(attributes).map_err(failure)?);
        Canvas::new(&softbuffer::Context::new(window.clone()).map_err(failure)?, window).map_err(failure)
    }

    fn press(&mut self, key: &Key) {
        let scene = &mut self.scene;
        match (key, key.to_text().unwrap_or_default().to_lowercase().as_str()) {
            (Key::Named(NamedKey::ArrowLeft), _) => scene.step_time(-1),
            (Key::Named(NamedKey::ArrowRight), _) => scene.step_time(1),
            (Key::Named(NamedKey::Tab), _) => scene.next_species(),
            (Key::Named(NamedKey::Escape), _) | (_, "q") => self.is_closing = true,
            (_, "m") => scene.next_shading(),
            (_, "c") => scene.hold_colours(),
            (_, "a") => scene.view.range = None,
            (_, "r") => scene.reset(),
            (_, "+" | "=") => scene.zoom(2.0, None),
            (_, "-") => scene.zoom(0.5, None),
            (_, "s") if self.tasks.send(Task::Save(scene.view)).is_ok() => self.saves_due += 1,
            _ => {}
        }
    }

    /// Asks for the current view if it is new, and for a redraw.
    fn refresh(&mut self) {
        if self.requested.replace(self.scene.view) != Some(self.scene.view) {
            self.plot = None;
            let _ = self.tasks.send(Task::Draw(self.scene.view, self.scene.scale));
        }
        self.canvas.iter().for_each(|canvas| canvas.window().request_redraw());
    }

    fn present(&mut self) -> Result<()> {
        let Some(canvas) = &mut self.canvas else { return Ok(()) };
        let PhysicalSize { width, height } = canvas.window().inner_size();
        let (Some(columns), Some(rows)) = (NonZeroU32::new(width), NonZeroU32::new(height)) else { return Ok(()) };
        self.plot = self.plot.take().or_else(|| self.scene.draw_plot());
        let mut image = Picture::blank([width as usize, height as usize]).image;
        self.plot.iter().for_each(|plot| imageops::replace(&mut image, &plot.image, 0, 0));
        let footer = self.scene.draw_footer((f64::from(width) / self.scene.scale).ceil() as usize).image;
        imageops::replace(&mut image, &footer, 0, height.saturating_sub(footer.height()).into());

        let state = if self.scene.is_settled() { "" } else { " (drawing)" };
        canvas.window().set_title(&format!("cmm-gpu: {}{state}", self.case.name()));
        canvas.resize(columns, rows).map_err(failure)?;
        let mut buffer = canvas.buffer_mut().map_err(failure)?;
        for (slot, &Rgb([red, green, blue])) in buffer.iter_mut().zip(image.pixels()) {
            *slot = u32::from_be_bytes([0, red, green, blue]);
        }
        buffer.present().map_err(failure)
    }
}

impl ApplicationHandler<Reply> for App<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        self.outcome = self.open_canvas(events).map(|canvas| self.canvas = Some(canvas));
        self.scene.scale = self.canvas.as_ref().map_or(1.0, |canvas| canvas.window().scale_factor());
        self.refresh();
    }

    fn user_event(&mut self, _: &ActiveEventLoop, reply: Reply) {
        match reply {
            Reply::Drawn(drawing) => (self.scene.shown, self.plot) = (Some(drawing), None),
            Reply::Saved(view, path) => {
                let path = path.to_string_lossy();
                (self.on_save)(&format!("{} -o {}", zoom_options(&view, &self.case, &self.times), shell_word(&path)));
                self.scene.message = format!("saved {path}; the terminal has the command that redraws it");
                self.saves_due = self.saves_due.saturating_sub(1);
            }
            Reply::Failed(message) => (self.scene.message, self.saves_due) = (message, 0),
        }
        self.refresh();
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match event {
            WindowEvent::RedrawRequested => return self.outcome = self.present(),
            WindowEvent::CloseRequested | WindowEvent::Destroyed => return self.is_closing = true,
            WindowEvent::Resized(size) => {
                let size = size.to_logical::<u32>(self.scene.scale);
                self.scene.resize([size.width as usize, size.height as usize]);
            }
            WindowEvent::ScaleFactorChanged { scale_factor, .. } => {
                (self.scene.scale, self.requested) = (scale_factor, None)
            }
            WindowEvent::KeyboardInput { event, is_synthetic: false, .. } if event.state == ElementState::Pressed => {
                self.press(&event.logical_key)
            }
            WindowEvent::MouseInput { state, button: MouseButton::Left, .. } => {
                self.is_dragging = state == ElementState::Pressed
            }
            WindowEvent::CursorMoved { position, .. } => {
                let position = position.to_logical::<f64>(self.scene.scale);
                if let Some(from) = self.scene.pointer.replace([position.x, position.y]).filter(|_| self.is_dragging) {
                    self.scene.drag(from, [position.x, position.y]);
                }
            }
            WindowEvent::MouseWheel { delta, .. } => {
                let notches = match delta {
                    MouseScrollDelta::LineDelta(_, lines) => lines.into(),
                    MouseScrollDelta::PixelDelta(pixels) => pixels.y / self.scene.scale / PIXELS_PER_NOTCH,
                };
                self.scene.zoom(NOTCH.powf(notches), self.scene.pointer);
            }
            _ => return,
        }
        self.refresh();
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if self.outcome.is_err() || self.is_closing && self.saves_due == 0 {
            events.exit();
        }
    }
}

/// The options of `zoom` that draw `view`, to the last bit.
fn zoom_options(view: &View, case: &Case, times: &[f64]) -> String {
    let View { center: [x, v], size: [width, height], pixels: [nx, nv], .. } = view;
    let shading = view.shading.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let mut options = format!(
        "--center={x},{v} --size={width},{height} --pixels={nx}x{nv} --time={} --show={shading}",
        times[view.snapshot]
    );
    options.extend(view.range.map(|[low, high]| format!(" --range={low},{high}")));
    options.extend(case.species[view.species].name.as_ref().map(|name| format!(" --species={}", shell_word(name))));
    options
}
