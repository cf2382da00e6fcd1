//! Compiled pipelines, kept on disk from one process to the next. wgpu offers that on Vulkan.
//!
//! The file is the driver's data and then its checksum. One that is missing, damaged or cannot be written costs only
//! the time to compile again, so none of those is an error.

use std::path::PathBuf;
use std::sync::Mutex;

use etcetera::BaseStrategy;

use crate::engine::lock;

/// A driver only ever adds to its data, and each f₀ has a pipeline. So a file that has passed this size is begun again.
const MOST_BYTES: usize = 8 << 20;

pub struct PipelineCache {
    pub handle: wgpu::PipelineCache,
    file: PathBuf,
    /// The checksum of the data in the file.
    stored: Mutex<Option<u32>>,
}

/// Where the pipelines of `adapter` are kept. An empty `CMM_GPU_CACHE` asks for nowhere.
pub fn file_for(adapter: &wgpu::Adapter) -> Option<PathBuf> {
    let folder = match std::env::var_os("CMM_GPU_CACHE") {
        Some(folder) => (!folder.is_empty()).then_some(folder)?.into(),
        None => etcetera::choose_base_strategy().ok()?.cache_dir().join("cmm-gpu"),
    };
    let key = wgpu::util::pipeline_cache_key(&adapter.get_info())?;
    adapter.features().contains(wgpu::Features::PIPELINE_CACHE).then(|| folder.join(key))
}

/// The driver's data in the `contents` of a file, unless that is damaged or too large.
fn intact(contents: &[u8]) -> Option<&[u8]> {
    let (data, checksum) = contents.split_last_chunk()?;
    ((1..=MOST_BYTES).contains(&data.len()) && crc32fast::hash(data) == u32::from_le_bytes(*checksum)).then_some(data)
}

impl PipelineCache {
    pub fn load(device: &wgpu::Device, file: PathBuf) -> Self {
        let contents = std::fs::read(&file).unwrap_or_default();
        let data = intact(&contents);
        let descriptor = wgpu::PipelineCacheDescriptor { label: None, data, fallback: true };
        // SAFETY: the data must have come from `get_data`. Only `store` writes this file, and the checksum shows that
        // the data is as it wrote it. wgpu itself sets aside the data of another driver or another version of wgpu.
        let handle = unsafe { device.create_pipeline_cache(&descriptor) };
        Self { handle, file, stored: Mutex::new(data.map(crc32fast::hash)) }
    }

    /// Writes the file, if the driver has anything new. Two processes that do so at once at worst spoil its checksum.
    pub fn store(&self) {
        let mut stored = lock(&self.stored);
        let Some(data) = self.handle.get_data() else { return };
        let checksum = crc32fast::hash(&data);
        if stored.replace(checksum) != Some(checksum) {
            let _ = self.file.parent().map(std::fs::create_dir_all);
            let _ = std::fs::write(&self.file, [data.as_slice(), &checksum.to_le_bytes()].concat());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_driver_is_given_no_data_that_is_damaged_or_too_large() {
        let file = |data: &[u8]| [data, &crc32fast::hash(data).to_le_bytes()].concat();
        let good = file(b"pipelines");
        assert_eq!(intact(&good), Some(b"pipelines".as_slice()));
        for place in 0..good.len() {
            let mut flipped = good.clone();
            flipped[place] ^= 1;
            assert_eq!([intact(&flipped), intact(&good[..place])], [None; 2], "{place}");
        }
        assert_eq!([intact(&[0; 4]), intact(&file(&vec![1; MOST_BYTES + 1]))], [None; 2]);
    }
}
