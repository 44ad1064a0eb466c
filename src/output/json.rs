//! Results as JSON, with one row to a line. A number reads back to the same bits; NaN is `null`.

use std::io::{Result, Write};

use serde_json::{Value, json};

use super::FORMAT;
use super::sheet::{Column, Kind, Sheet};
use crate::problem::{Convergence, Report};

/// Writes the members of one object in turn.
struct Object<'a, W> {
    file: &'a mut W,
}

impl<'a, W: Write> Object<'a, W> {
    fn open(file: &'a mut W) -> Result<Self> {
        write!(file, "{{\n  \"format\": {FORMAT}")?;
        Ok(Self { file })
    }

    fn values(&mut self, members: Value) -> Result<()> {
        members
            .as_object()
            .into_iter()
            .flatten()
            .try_for_each(|(key, value)| write!(self.file, ",\n  \"{key}\": {value}"))
    }

    fn sheet(&mut self, key: &str, sheet: &Sheet) -> Result<()> {
        write!(self.file, ",\n  \"{key}\": [")?;
        for row in 0..sheet.rows() {
            self.file.write_all(if row == 0 { b"\n    {" } else { b",\n    {" })?;
            if !sheet.names.is_empty() {
                write!(self.file, "\"name\":{},", json!(sheet.names[row % sheet.names.len()]))?;
            }
            for (index, column) in sheet.columns.iter().enumerate() {
                write!(self.file, "{}\"{}\":", if index == 0 { "" } else { "," }, column.name)?;
                self.cell(column, row)?;
            }
            self.file.write_all(b"}")?;
        }
        self.file.write_all(if sheet.rows() == 0 { b"]" } else { b"\n  ]" })
    }

    fn cell(&mut self, column: &Column, row: usize) -> Result<()> {
        let first = (column.value)(row, 0);
        match column.kind {
            Kind::Flag => write!(self.file, "{}", first != 0.0),
            Kind::Whole => write!(self.file, "{first}"),
            Kind::Real if column.headings.len() == 1 || column.row(row).all(f64::is_nan) => {
                Ok(serde_json::to_writer(&mut *self.file, &first)?)
            }
            Kind::Real => {
                Ok(serde_json::to_writer(&mut *self.file, &column.row(row).collect::<Vec<_>>())?)
            }
        }
    }

    fn close(self) -> Result<()> {
        self.file.write_all(b"\n}\n")
    }
}

/// The report; `is_whole` adds its long parts: grid, densities and history.
pub(super) fn report(file: &mut impl Write, report: &Report, is_whole: bool) -> Result<()> {
    let Report { seconds, history, .. } = report;
    let exact_error = report
        .exact_error
        .map(|[u, gradient, hessian]| json!({"u": u, "gradient": gradient, "hessian": hessian}));
    let mut object = Object::open(file)?;
    object.values(json!({
        "lambda": report.lambda,
        "tolerance": report.tolerance,
        "method": report.method,
        "converged": report.converged,
        "error_estimate": report.error_estimate,
        "nodes": report.nodes,
        "iterations": report.iterations,
        "steps": history.as_ref().map(|history| history.times.len()),
        "seconds": {"setup": seconds.setup, "solve": seconds.solve, "evaluate": seconds.evaluate},
        "exact_error": exact_error,
        "warnings": report.warnings,
    }))?;
    if let Some(far_field) = report.far_field {
        object.values(json!({"far_field": far_field}))?;
    }
    if let Some(volume) = report.volume {
        object.values(
            json!({"spacing": volume.spacing, "grid_error_estimate": volume.error_estimate}),
        )?;
    }
    if let Some(history) = history {
        object.values(json!({
            "time": report.end_time(),
            "time_step": history.time_step,
            "time_error_estimate": history.error_estimate,
        }))?;
    }
    object.sheet("boundaries", &Sheet::loads(&report.names, &report.loads))?;
    object.sheet("points", &Sheet::points(&report.points, &report.fields))?;
    if is_whole {
        object.values(
            json!({"grid_size": report.grid.as_ref().map(|grid| [grid.x.len(), grid.y.len()])}),
        )?;
        let parts = [
            ("grid", report.grid.as_ref().map(Sheet::grid)),
            ("densities", Some(Sheet::densities(&report.densities))),
            ("history", Sheet::history(report)),
            ("snapshots", Sheet::snapshots(report)),
        ];
        for (key, sheet) in parts {
            if let Some(sheet) = sheet {
                object.sheet(key, &sheet)?;
            }
        }
    }
    object.close()
}

pub(super) fn convergence(file: &mut impl Write, study: &Convergence) -> Result<()> {
    let mut object = Object::open(file)?;
    let reference = if study.is_exact { "exact" } else { "finest" };
    object.values(
        json!({"reference": reference, "converged": study.converged, "warnings": study.warnings}),
    )?;
    object.sheet("levels", &Sheet::levels(study))?;
    object.close()
}

pub(super) fn sums(file: &mut impl Write, sums: &Sheet) -> Result<()> {
    let mut object = Object::open(file)?;
    object.sheet("targets", sums)?;
    object.close()
}
