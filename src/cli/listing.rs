//! `cases` and `devices`.

use super::console::{note, print, print_table};
use crate::case::builtin;
use crate::engine::device;
use crate::error::{Result, refuse};
use crate::text::suggest;

pub fn cases(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let rows: Vec<_> = builtin::titles().map(|(name, title)| [name, title].map(str::to_owned)).collect();
        return print_table(&rows);
    };
    match builtin::find(name) {
        Some(text) => print(text.trim_end()),
        None => refuse!("there is no built-in case `{name}`: {}", suggest(name, builtin::names())),
    }
}

pub fn devices() -> Result<()> {
    let header = ["--device", "what it is", "precisions", "limits"].map(str::to_owned);
    print_table(&[vec![header], device::list()].concat())?;
    device::missing_from_list().into_iter().for_each(note);
    Ok(())
}
