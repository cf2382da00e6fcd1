//! Frames to a GIF, an animated PNG or numbered files. They are written as they come, never all held.

use std::error::Error as StdError;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::files::{self, Draft};
use super::plot::Picture;
use crate::error::{Error, Result, refuse};

pub enum Format {
    Gif,
    AnimatedPng,
    /// The name before and after the frame's number, and the number's digits.
    Frames(String, String, usize),
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy();
        let lower = name.to_lowercase();
        let numbered = name.rsplit_once('%').and_then(|(before, rest)| {
            let (digits, after) = rest.split_once('d')?;
            let digits = if digits.is_empty() { 0 } else { digits.parse().ok().filter(|&digits| digits < 10)? };
            Some(Self::Frames(before.to_owned(), after.to_owned(), digits))
        });
        Ok(match numbered {
            Some(frames) if lower.ends_with(".png") => frames,
            _ if lower.ends_with(".gif") => Self::Gif,
            _ if lower.ends_with(".png") || lower.ends_with(".apng") => Self::AnimatedPng,
            _ if path.is_dir() || name.ends_with(std::path::is_separator) => {
                Self::Frames(path.join("").to_string_lossy().into_owned(), ".png".to_owned(), 4)
            }
            _ => refuse!(
                "cannot tell the format of {name}: use .gif, .png, .apng, or frames/%04d.png (which ffmpeg turns into any video)"
            ),
        })
    }

    pub fn write(&self, path: &Path, fps: f64, frames: impl ExactSizeIterator<Item = Result<Picture>>) -> Result<()> {
        if let Self::Frames(before, after, digits) = self {
            let path = |index: usize| PathBuf::from(format!("{before}{index:0digits$}{after}"));
            files::check_writable(&path(0))?;
            return frames.enumerate().try_for_each(|(index, frame)| frame?.save(&path(index)));
        }
        files::check_writable(path)?;
        let draft = Draft::write(path, |file| {
            let written =
                if matches!(self, Self::Gif) { write_gif(file, fps, frames) } else { write_png(file, fps, frames) };
            written
                .map_err(|cause| cause.downcast::<Error>().map_or_else(|cause| Error::writing(path, cause), |own| *own))
        });
        draft?.publish()
    }
}

fn write_gif(
    file: impl Write,
    fps: f64,
    mut frames: impl Iterator<Item = Result<Picture>>,
) -> Result<(), Box<dyn StdError>> {
    /// The palette is learnt from one pixel in this many.
    const SAMPLING: i32 = 10;
    let first = frames.next().ok_or("there are no frames")??;
    let (width, height) = (first.width.try_into()?, first.height.try_into()?);
    let mut encoder = gif::Encoder::new(file, width, height, &[])?;
    encoder.set_repeat(gif::Repeat::Infinite)?;
    for picture in [Ok(first)].into_iter().chain(frames) {
        let frame = gif::Frame::from_rgb_speed(width, height, picture?.pixels.as_flattened(), SAMPLING);
        encoder.write_frame(&gif::Frame { delay: (100.0 / fps) as u16, ..frame })?;
    }
    Ok(encoder.into_inner().map(drop)?)
}

fn write_png(
    file: impl Write,
    fps: f64,
    mut frames: impl ExactSizeIterator<Item = Result<Picture>>,
) -> Result<(), Box<dyn StdError>> {
    let count = frames.len();
    let first = frames.next().ok_or("there are no frames")??;
    let mut encoder = first.png_encoder(file);
    encoder.set_animated(count as u32, 0)?;
    encoder.set_frame_delay((1000.0 / fps).round() as u16, 1000)?;
    let mut writer = encoder.write_header()?;
    for frame in [Ok(first)].into_iter().chain(frames) {
        writer.write_image_data(frame?.pixels.as_flattened())?;
    }
    Ok(writer.finish()?)
}
