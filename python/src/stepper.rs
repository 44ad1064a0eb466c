//! Time stepping, one step at a time.

use std::sync::{Arc, Mutex};

use bie_solve::{Data, Error, flow};
use pyo3::prelude::*;

use crate::arrays;
use crate::data::Callbacks;
use crate::flow::{Flow, Kind};
use crate::problem::Problem;
use crate::work;

#[pyclass(frozen, module = "bie_solve._native")]
pub struct Stepper {
    stepper: Arc<Mutex<flow::Stepper<'static>>>,
    callbacks: Callbacks,
}

impl Stepper {
    /// A step that Ctrl-C left running holds the lock until it is whole.
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut flow::Stepper<'static>) -> bie_solve::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let stepper = self.stepper.clone();
        let broken = || Error::Numerical("an earlier step failed unexpectedly".into());
        self.callbacks
            .checked(work::run(py, move || work(&mut *stepper.lock().map_err(|_| broken())?)))
    }
}

#[pymethods]
impl Stepper {
    /// Each callable that is given takes the place of the problem's formulas.
    #[new]
    fn new(
        py: Python,
        problem: &Problem,
        velocity: Option<Py<PyAny>>,
        forcing: Option<Py<PyAny>>,
        initial_velocity: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let (problem, callbacks) = (problem.0.clone(), Callbacks::default());
        let [for_walls, for_force, for_start] = [(); 3].map(|()| callbacks.clone());
        let stepper = callbacks.checked(work::run(py, move || {
            let mut builder = problem.stepper()?;
            if let Some(function) = velocity.map(Arc::new) {
                builder = builder.walls(move |time| {
                    let (callbacks, function) = (for_walls.clone(), function.clone());
                    Data::velocity(move |wall| {
                        let [x, y, nx, ny, boundary, piece] = arrays::wall(&wall);
                        callbacks.call(&function, [x, y, nx, ny, boundary, piece, time])
                    })
                });
            }
            if let Some(function) = forcing {
                builder =
                    builder.forcing(move |[x, y], time| for_force.call(&function, [x, y, time]));
            }
            if let Some(function) = initial_velocity {
                builder = builder.initial_velocity(move |point| for_start.call(&function, point));
            }
            builder.build()
        }))?;
        Ok(Self { stepper: Arc::new(stepper.into()), callbacks })
    }

    fn step(&self, py: Python) -> PyResult<()> {
        self.with(py, |stepper| stepper.step())
    }

    fn status(&self, py: Python) -> PyResult<(f64, usize, f64, bool, f64, f64, Vec<String>)> {
        self.with(py, |stepper| {
            Ok((
                stepper.time(),
                stepper.steps(),
                stepper.time_step(),
                stepper.finished(),
                stepper.time_error_estimate(),
                stepper.grid_error_estimate(),
                stepper.warnings(),
            ))
        })
    }

    fn solution(&self, py: Python) -> PyResult<Option<Flow>> {
        self.with(py, |stepper| {
            Ok(stepper.solution().map(|solution| Flow(Kind::Forced(solution.clone()).into())))
        })
    }

    fn checkpoint(&self, py: Python) -> PyResult<Vec<u8>> {
        self.with(py, |stepper| Ok(stepper.checkpoint()))
    }

    fn restore(&self, py: Python, checkpoint: &[u8]) -> PyResult<()> {
        let checkpoint = checkpoint.to_vec();
        self.with(py, move |stepper| stepper.restore(&checkpoint))
    }
}
