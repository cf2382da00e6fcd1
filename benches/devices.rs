//! `cargo bench`: the program's own benchmark of the kernels and of a whole step, on each device there is.

use std::io::{Error, Result};
use std::process::Command;

const PROGRAM: &str = env!("CARGO_BIN_EXE_cmm-gpu");

fn main() -> Result<()> {
    let listing = Command::new(PROGRAM).arg("devices").output()?.stdout;
    for device in String::from_utf8_lossy(&listing).lines().skip(1).filter_map(|line| line.split_whitespace().next()) {
        if !Command::new(PROGRAM).args(["bench", "--device", device]).status()?.success() {
            return Err(Error::other(format!("the benchmark failed on device {device}")));
        }
        println!();
    }
    Ok(())
}
