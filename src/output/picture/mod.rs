//! Pictures of a flow: a field in colour, streamlines and walls.

mod contours;
mod drawing;
mod field;
mod lattice;
mod streamlines;

use std::path::Path;

pub(super) use drawing::Drawing;
pub use field::Field;
pub(super) use lattice::Lattice;

use super::figure::{self, Polylines};
use crate::Result;
use crate::error::require;
use crate::problem::{Grid, Report, View};

/// Time stepping is not trusted to show eddies weaker than a hundred times this.
pub(super) const STEPPING_NOISE: f64 = 1e-6;

/// What pictures and animations show. By default: the speed, with streamlines.
#[derive(Clone, Debug)]
#[must_use]
pub struct Picture {
    field: Field,
    range: Option<[f64; 2]>,
    has_streamlines: bool,
    has_panels: bool,
}

impl Default for Picture {
    fn default() -> Self {
        Self { field: Field::default(), range: None, has_streamlines: true, has_panels: false }
    }
}

impl Picture {
    /// Sets the field that is shown in colour.
    pub fn field(self, field: Field) -> Self {
        Self { field, ..self }
    }

    /// Sets the values of the first and last colours. By default they cover all but outliers.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    /// Sets whether streamlines are drawn.
    pub fn streamlines(self, has_streamlines: bool) -> Self {
        Self { has_streamlines, ..self }
    }

    /// Sets whether the ends of the panels are marked.
    pub fn show_panels(self, has_panels: bool) -> Self {
        Self { has_panels, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        let Some([low, high]) = self.range else { return Ok(()) };
        require!(
            low < high && (high - low).is_finite(),
            "the range of colours must be finite and rise, but is {low} to {high}"
        );
        Ok(())
    }

    /// The settings that decide a sketch. Checkpoints hold them, so their form is fixed.
    pub(super) fn identity(&self) -> String {
        format!("{} {}", self.field.name(), self.has_streamlines)
    }

    /// Draws the view of a report, and gives a warning if it has no colours.
    pub(super) fn save(&self, path: &Path, view: &View, report: &Report) -> Result<Option<String>> {
        let time = report.end_time();
        let noise = report.error_estimate.max(if time.is_some() { STEPPING_NOISE } else { 0.0 });
        let sketch = self.sketch(&view.grid, noise, time);
        let drawing = Drawing::new(self, view, &report.panel_ends, std::slice::from_ref(&sketch));
        figure::save(&drawing.scene(&sketch), path)?;
        Ok(sketch.field.values.iter().all(|value| value.is_nan()).then(|| {
            format!(
                "{} has no colours: the field is many-valued, or no fluid lies within the bounds. \
                 Choose another field or other bounds",
                path.display()
            )
        }))
    }

    /// `noise` is the relative error of the fields.
    pub(super) fn sketch(&self, grid: &Grid, noise: f64, time: Option<f64>) -> Sketch {
        let values = || {
            grid.fields
                .iter()
                .map(|fields| fields.as_ref().map_or(f64::NAN, |fields| self.field.of(fields)))
        };
        let unit = values()
            .map(f64::abs)
            .filter(|size| size.is_finite())
            .fold(f64::MIN_POSITIVE, f64::max);
        let field = Lattice {
            size: [grid.x.len(), grid.y.len()],
            values: values().map(|value| (value / unit) as f32).collect(),
        };
        let lines = if self.has_streamlines {
            streamlines::streamlines(grid, noise.clamp(1e-14, 1e-4))
        } else {
            Default::default()
        };
        Sketch { time, unit, field, lines }
    }
}

/// As much of a flow at one time as its picture needs: little enough to keep each frame of an
/// animation until the range of colours is known.
#[derive(Clone, Debug)]
pub(super) struct Sketch {
    pub time: Option<f64>,
    /// The field is stored over this, which keeps it within single precision.
    pub unit: f64,
    pub field: Lattice,
    /// The evenly spaced streamlines, and those of weak eddies.
    pub lines: [Polylines; 2],
}
