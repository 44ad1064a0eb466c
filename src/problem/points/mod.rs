//! Files of points and of sources, in whatever form they were saved.

mod airfoil;
mod cells;
mod geojson;
mod layout;
mod npy;
mod table;

use std::io::Read;
use std::path::Path;

use super::text::{self, Locate};
use crate::Result;
use crate::error::require;

/// What a file's rows are wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// The points along one curve; of several in the file, the one with this number.
    Outline(Option<usize>),
    /// Any points.
    Points,
    /// Points followed by their strengths.
    Sources,
}

/// The rows of a file: a point each, and for sources the strengths that follow it.
///
/// The file may be NPY, GeoJSON, an airfoil table or a text table; its content tells which.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// The x and y of each row.
    pub points: Vec<[f64; 2]>,
    /// The strengths, row after row; empty unless sources were read.
    pub strengths: Vec<f64>,
    /// Each tells of a line that was left out although it holds a number.
    pub warnings: Vec<String>,
}

impl Table {
    /// Reads points, and ignores any further columns.
    pub fn read_points(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), Purpose::Points)
    }

    /// Reads sources: x, y, then 1, 3, 6 or 10 strengths.
    pub fn read_sources(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), Purpose::Sources)
    }

    pub(super) fn read(path: &Path, purpose: Purpose) -> Result<Self> {
        let name = || path.display().to_string();
        let mut table =
            text::open(path).and_then(|file| Self::from_reader(file, purpose)).within(name)?;
        table.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", name()));
        Ok(table)
    }

    fn from_reader(mut file: impl Read, purpose: Purpose) -> Result<Self> {
        let is_part = matches!(purpose, Purpose::Outline(Some(1..)));
        let start = text::read(file.by_ref().take(npy::MAGIC.len() as u64))?;
        if start == npy::MAGIC {
            require!(!is_part, "an NPY file holds one outline: remove the number after #");
            return npy::read(&mut file, purpose);
        }
        let text = text::decode(text::read(start.chain(file))?)?;
        require!(!text.trim().is_empty(), "the file is empty");
        require!(
            !(text.trim_start().starts_with('<') && text.trim_end().ends_with('>')),
            "this is markup, not a table of points: read an SVG drawing with the curve `svg`, \
             and save anything else as CSV or GeoJSON"
        );
        if purpose != Purpose::Sources && geojson::is_json(&text) {
            return Ok(Self { points: geojson::read(&text, purpose)?, ..Self::default() });
        }
        require!(!is_part, "a table holds one outline: remove the number after #");
        let mut table = table::read(&text, purpose)?;
        if purpose != Purpose::Sources {
            airfoil::reorder(&mut table, purpose)?;
        }
        Ok(table)
    }
}

fn require_strengths(count: usize) -> Result<()> {
    require!(
        matches!(count, 1 | 3 | 6 | 10),
        "each row has {count} numbers after x and y, but a source has 1, 3, 6 or 10 strengths"
    );
    Ok(())
}

/// The only outline of a file, or the one that the user chose by writing `name#number`.
pub(super) fn choose<T>(mut outlines: Vec<T>, number: Option<usize>) -> Result<T> {
    let count = outlines.len();
    require!(count > 0, "it holds no outline");
    require!(
        number.map_or(count == 1, |number| number < count),
        "it holds {count} outlines: choose one for each boundary by ending the file's name with \
         #0 to #{}",
        count - 1
    );
    Ok(outlines.swap_remove(number.unwrap_or(0)))
}

#[cfg(test)]
mod tests;
