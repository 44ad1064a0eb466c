//! Ctrl-C during time stepping, and where the state is then saved.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::arguments::{Solve, Stepping};
use crate::{INTERRUPTED, say, warn};

static REQUESTED: AtomicBool = AtomicBool::new(false);

pub fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Makes Ctrl-C a request to stop after the present step, and gives the path of the checkpoint.
pub fn prepare(arguments: &Solve, stepping: &Stepping) -> Option<PathBuf> {
    let handler = || {
        if REQUESTED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
        say("\nStopping after this step; a second Ctrl-C stops at once.");
    };
    if ctrlc::set_handler(handler).is_err() {
        warn("Ctrl-C cannot be caught, so it will lose the steps since the last checkpoint");
    }
    let path = match &stepping.checkpoint {
        Some(path) => path.clone(),
        None => default_path(arguments, stepping.resume)?,
    };
    if path.exists() && !stepping.resume {
        warn(format!(
            "starting afresh, although {} exists; --resume continues from it",
            path.display()
        ));
    }
    Some(path)
}

/// Beside the first output, or in the working folder if that can be written to.
fn default_path(arguments: &Solve, resumes: bool) -> Option<PathBuf> {
    if let Some(output) = arguments.output.first() {
        return Some(output.with_extension("checkpoint"));
    }
    if !resumes && tempfile::tempfile_in(".").is_err() {
        warn(
            "this folder cannot be written to, so no checkpoint is kept; name one with --checkpoint",
        );
        return None;
    }
    Some(PathBuf::from(arguments.problem.as_ref()?.file_name()?).with_extension("checkpoint"))
}
