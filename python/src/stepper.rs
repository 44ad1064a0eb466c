//! Time stepping, one step at a time.

use std::sync::{Arc, Mutex};

use bie_solve::{Data, Error, flow};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays;
use crate::data::Callbacks;
use crate::flow::{Flow, Kind};
use crate::problem::{self, Problem};
use crate::work::{self, Stop};

#[pyclass(frozen, module = "bie_solve._native")]
pub struct Stepper {
    stepper: Arc<Mutex<flow::Stepper<'static>>>,
    callbacks: Callbacks,
    stop: Stop,
}

/// Where a run stands, by the names of the properties in Python.
#[derive(IntoPyObject)]
struct Status {
    time: f64,
    steps: usize,
    time_step: f64,
    spacing: f64,
    finished: bool,
    converged: bool,
    error_estimate: f64,
    time_error_estimate: f64,
    grid_error_estimate: f64,
    warnings: Vec<String>,
}

impl Stepper {
    /// A step that Ctrl-C left running holds the lock until it ends. The lock is taken outside the
    /// pool, where its holder might pick up the very task that waits for it.
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut flow::Stepper<'static>) -> bie_solve::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        if work::is_in_callable() {
            return Err(PyRuntimeError::new_err(
                "a callable cannot use a stepper: read what it needs between the steps",
            ));
        }
        let (stepper, pool) = (self.stepper.clone(), work::pool(py)?);
        let broken = || Error::Numerical("an earlier step failed unexpectedly".into());
        self.callbacks.checked(self.stop.wait_for(py, move || {
            let stepper = &mut *stepper.lock().map_err(|_| broken())?;
            pool.install(|| work(stepper))
        }))
    }
}

#[pymethods]
impl Stepper {
    /// Each callable that is given takes the place of the problem's formulas.
    #[new]
    fn new(
        py: Python,
        problem: &Problem,
        method: &str,
        velocity: Option<Py<PyAny>>,
        forcing: Option<Py<PyAny>>,
        initial_velocity: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let (problem, method, stop) =
            (problem.0.clone(), problem::method(method)?, Stop::default());
        let (callbacks, watcher) = (Callbacks::new(&stop), stop.watcher());
        let [for_walls, for_force, for_start] = [(); 3].map(|()| callbacks.clone());
        let stepper = callbacks.checked(stop.run(py, move || {
            let mut builder = problem.stepper()?.method(method).progress(watcher);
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
        Ok(Self { stepper: Arc::new(stepper.into()), callbacks, stop })
    }

    fn step(&self, py: Python) -> PyResult<()> {
        self.with(py, |stepper| stepper.step())
    }

    fn status(&self, py: Python) -> PyResult<Status> {
        self.with(py, |stepper| {
            Ok(Status {
                time: stepper.time(),
                steps: stepper.steps(),
                time_step: stepper.time_step(),
                spacing: stepper.spacing(),
                finished: stepper.finished(),
                converged: stepper.converged(),
                error_estimate: stepper.error_estimate(),
                time_error_estimate: stepper.time_error_estimate(),
                grid_error_estimate: stepper.grid_error_estimate(),
                warnings: stepper.warnings(),
            })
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
