//! Pictures to a GIF, an animated PNG or numbered files. They are written as they come, never all held.

use std::io::Write;
use std::path::{Path, PathBuf};

use image::buffer::ConvertBuffer;
use image::codecs::gif::{GifEncoder, Repeat};

use super::files::{self, Draft};
use super::plot::Picture;
use crate::error::{Error, Result, refuse};

pub enum Format {
    /// With 256 colours.
    Gif,
    /// Without loss.
    AnimatedPng,
    /// A PNG for each picture, named by its number between `before` and `after`.
    Numbered { before: String, after: String, digits: usize },
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy();
        let lower = name.to_lowercase();
        let numbered = name.rsplit_once('%').and_then(|(before, rest)| {
            let (digits, after) = rest.split_once('d')?;
            let digits = if digits.is_empty() { 0 } else { digits.parse().ok().filter(|&digits| digits < 10)? };
            Some(Self::Numbered { before: before.to_owned(), after: after.to_owned(), digits })
        });
        Ok(match numbered {
            Some(numbered) if lower.ends_with(".png") => numbered,
            _ if lower.ends_with(".gif") => Self::Gif,
            _ if lower.ends_with(".png") || lower.ends_with(".apng") => Self::AnimatedPng,
            _ if path.is_dir() || name.ends_with(std::path::is_separator) => {
                Self::Numbered { before: path.join("").display().to_string(), after: ".png".to_owned(), digits: 4 }
            }
            _ => refuse!(
                "cannot tell the format of {name}: use .gif, .png, .apng, or frames/%04d.png (which ffmpeg turns into any video)"
            ),
        })
    }

    pub fn write(&self, path: &Path, fps: f64, pictures: impl ExactSizeIterator<Item = Result<Picture>>) -> Result<()> {
        if let Self::Numbered { before, after, digits } = self {
            let path = |index: usize| PathBuf::from(format!("{before}{index:0digits$}{after}"));
            files::check_writable(&path(0))?;
            return pictures.enumerate().try_for_each(|(index, picture)| picture?.save(&path(index)));
        }
        files::check_writable(path)?;
        let draft = Draft::write(path, |file| match self {
            Self::Gif => write_gif(file, path, fps, pictures),
            _ => write_png(file, path, fps, pictures),
        });
        draft?.publish()
    }
}

fn write_gif(file: impl Write, path: &Path, fps: f64, pictures: impl Iterator<Item = Result<Picture>>) -> Result<()> {
    /// The palette is learnt from one pixel in this many.
    const SAMPLING: i32 = 10;
    let failed = |cause| Error::writing(path, cause);
    let delay = image::Delay::from_numer_denom_ms((1000.0 / fps) as u32, 1);
    let mut encoder = GifEncoder::new_with_speed(file, SAMPLING);
    encoder.set_repeat(Repeat::Infinite).map_err(failed)?;
    for picture in pictures {
        encoder.encode_frame(image::Frame::from_parts(picture?.image.convert(), 0, 0, delay)).map_err(failed)?;
    }
    Ok(())
}

/// `image` has no encoder for animated PNGs.
fn write_png(
    file: impl Write,
    path: &Path,
    fps: f64,
    mut pictures: impl ExactSizeIterator<Item = Result<Picture>>,
) -> Result<()> {
    let failed = |cause| Error::writing(path, cause);
    let count = pictures.len();
    let first = pictures.next().ok_or_else(|| Error::writing(path, "there are no pictures"))??;
    let mut encoder = png::Encoder::new(file, first.image.width(), first.image.height());
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_animated(count as u32, 0).map_err(failed)?;
    encoder.set_frame_delay((1000.0 / fps).round() as u16, 1000).map_err(failed)?;
    let mut writer = encoder.write_header().map_err(failed)?;
    for picture in [Ok(first)].into_iter().chain(pictures) {
        writer.write_image_data(&picture?.image).map_err(failed)?;
    }
    writer.finish().map_err(failed)
}
