//! Steps a problem in time, and keeps its history.

use std::time::Instant;

use super::definition::Problem;
use super::evaluation::Targets;
use super::file::keys::{Snapshots, Stepping};
use super::grid::Grid;
use super::record::{Record, Replay};
use super::report::{History, Report, Timings, VolumeReport};
use super::run::Run;
use crate::error::{check_memory, require};
use crate::flow::{ForcedSolution, Stepper, StepperBuilder};
use crate::{Error, Fields, Load, Progress, Result};

/// The number of snapshots, if an output needs them and the problem does not say.
const SNAPSHOTS: usize = 100;

impl Problem {
    /// The builder of a stepper for a problem that has `navier_stokes`, with all that it says.
    pub fn stepper(&self) -> Result<StepperBuilder<'static>> {
        let description = self.description.clone();
        let Some(stepping) = description.keys.navier_stokes.clone().filter(|keys| !keys.steady)
        else {
            return Err(Error::Input(
                "time stepping needs the key `navier_stokes`, with `viscosity` and `end_time`"
                    .into(),
            ));
        };
        let mut builder = Stepper::builder(&self.domain(), stepping.viscosity.0, stepping.end())
            .density(stepping.density())
            .tolerance(description.keys.tolerance);
        builder = stepping
            .accuracy
            .iter()
            .map(|accuracy| accuracy.0)
            .fold(builder, StepperBuilder::accuracy);
        builder = self.spacing().into_iter().fold(builder, StepperBuilder::spacing);
        builder =
            stepping.time_step.iter().map(|step| step.0).fold(builder, StepperBuilder::time_step);
        builder = stepping.order.iter().map(|order| order.0).fold(builder, StepperBuilder::order);
        if let Some(velocity) = description.initial_velocity.clone() {
            builder = builder.initial_velocity(move |[x, y]| velocity.at(&[x, y, 0.0, f64::NAN]));
        }
        if let Some(force) = description.forcing.clone() {
            builder = builder.forcing(move |[x, y], time| force.at(&[x, y, time, f64::NAN]));
        }
        Ok(builder.walls(move |time| description.data(None, time)))
    }
}

impl Stepping {
    /// The end time; zero in steady flow.
    pub(super) fn end(&self) -> f64 {
        self.end_time.map_or(0.0, |time| time.0)
    }

    pub(super) fn density(&self) -> f64 {
        self.density.map_or(1.0, |density| density.0)
    }

    /// The rising times at which to keep the fields; at least one, if an output needs them.
    fn snapshot_times(&self, are_needed: bool) -> Vec<f64> {
        let end = self.end();
        let even = |count: usize| (1..=count).map(|k| end * (k as f64 / count as f64)).collect();
        let mut times: Vec<f64> = match &self.snapshots {
            Some(Snapshots::Times(times)) => times.iter().map(|time| time.value).collect(),
            Some(Snapshots::Count(count)) => even(count.0),
            None => even(if are_needed { SNAPSHOTS } else { 0 }),
        };
        times.sort_by(f64::total_cmp);
        if are_needed && times.is_empty() { vec![end] } else { times }
    }
}

/// A run in time that is under way.
pub(crate) struct March<'a> {
    run: &'a Run<'a>,
    stepper: Stepper<'static>,
    targets: Targets,
    end_time: f64,
    /// The times at which snapshots are wanted.
    schedule: Vec<f64>,
    history: History,
    seconds: Timings,
}

impl<'a> March<'a> {
    /// If snapshots are needed, it takes at least one.
    pub fn start(run: &'a Run<'a>, needs_snapshots: bool) -> Result<Self> {
        let (start, description) = (Instant::now(), &run.problem.description);
        run.check_extras()?;
        require!(!run.is_disk, "the disk method cannot step in time: choose another method");
        require!(
            run.panels.is_none(),
            "in time stepping the panels follow the grid: set `spacing` instead"
        );
        let (end_time, schedule) = (description.keys.navier_stokes.as_ref())
            .map(|stepping| (stepping.end(), stepping.snapshot_times(needs_snapshots)))
            .unwrap_or_default();
        let bytes_each = description.points.len() * size_of::<Option<Fields>>();
        check_memory(schedule.len() as f64 * bytes_each as f64, "the snapshots", "take fewer")?;
        let targets = run.targets()?;
        // The solves within a step would hide how far the whole run has come.
        let report = run.monitor.callback();
        let set_up =
            move |news: Progress| ["solving", "checking"].contains(&news.stage) || report(news);
        let builder = run.problem.stepper()?.method(run.method).progress(set_up);
        let stepper = builder.build()?;
        let seconds = Timings { setup: start.elapsed().as_secs_f64(), ..Timings::default() };
        Ok(Self { run, stepper, targets, end_time, schedule, history: History::default(), seconds })
    }

    pub fn is_finished(&self) -> bool {
        self.stepper.finished()
    }

    pub fn snapshots_ahead(&self) -> usize {
        self.schedule.len()
    }

    pub fn snapshot_times(&self) -> &[f64] {
        &self.history.snapshot_times
    }

    pub fn panel_ends(&self) -> Vec<[f64; 2]> {
        self.stepper.solver().panel_ends()
    }

    /// Takes a step, and says whether it is the nearest to the time of a snapshot. An interruption
    /// comes before the step, so that the state can still be saved.
    pub fn advance(&mut self) -> Result<bool> {
        self.run.monitor.report("stepping", self.stepper.time() / self.end_time)?;
        let start = Instant::now();
        self.stepper.step().map_err(|error| match error {
            // What cures an unstable run is a change to its input.
            Error::Numerical(cure) => Error::Input(cure),
            other => other,
        })?;
        let (time, loads) = (self.stepper.time(), self.solution()?.loads());
        let before = self.history.times.last().copied().unwrap_or(0.0);
        self.history.times.push(time);
        self.history.loads.extend(loads);
        self.seconds.solve += start.elapsed().as_secs_f64();

        let reach = time + 0.5 * (time - before);
        let due = self.schedule.partition_point(|&wanted| wanted <= reach);
        self.schedule.drain(..due);
        if due > 0 {
            let start = Instant::now();
            let fields = self.solution()?.fields(&self.run.problem.description.points);
            self.history.snapshot_times.push(time);
            self.history.snapshot_fields.extend(fields);
            self.seconds.evaluate += start.elapsed().as_secs_f64();
        }
        Ok(due > 0)
    }

    fn solution(&self) -> Result<&ForcedSolution> {
        self.stepper
            .solution()
            .ok_or_else(|| Error::Numerical("no time step has been taken".into()))
    }

    /// Evaluates the present fields, without a chance of interruption.
    pub fn fill(&mut self, grid: &mut Grid) -> Result<()> {
        let (start, solution) = (Instant::now(), self.solution()?);
        self.run.clone().progress(|_| true).fill(grid, &|points| solution.fields(points))?;
        self.seconds.evaluate += start.elapsed().as_secs_f64();
        Ok(())
    }

    pub fn finish(self) -> Result<Report> {
        let (stepper, solution) = (&self.stepper, self.solution()?);
        let stepping = self.run.problem.description.keys.navier_stokes.as_ref();
        let history = History {
            accuracy: stepping.and_then(|keys| keys.accuracy).map(|accuracy| accuracy.0),
            time_step: stepper.time_step(),
            error_estimate: stepper.time_error_estimate(),
            ..self.history.clone()
        };
        let report = Report {
            converged: stepper.converged(),
            error_estimate: stepper.error_estimate(),
            seconds: self.seconds,
            volume: Some(VolumeReport {
                spacing: stepper.spacing(),
                error_estimate: stepper.grid_error_estimate(),
            }),
            history: Some(history),
            warnings: stepper.warnings(),
            ..self.run.summarize_forced(solution)
        };
        self.run
            .clone()
            .progress(|_| true)
            .evaluate(report, self.targets.clone(), &|points| solution.fields(points))
    }

    /// What is saved, and in which order, is part of the checkpoint's format.
    pub fn save(&self, record: &mut Record) {
        let History { times, loads, snapshot_times, snapshot_fields, .. } = &self.history;
        record.bytes(&self.stepper.checkpoint());
        record.rows([[self.seconds.setup, self.seconds.solve, self.seconds.evaluate]]);
        for list in [&self.schedule, times, snapshot_times] {
            record.rows(list.iter().map(|&value| [value]));
        }
        record.rows(
            loads.iter().map(|&Load { force: [fx, fy], torque, flux }| [fx, fy, torque, flux]),
        );
        record.rows(snapshot_fields.iter().map(|fields| match *fields {
            Some(Fields { u, velocity: [vx, vy], vorticity, hessian: [xx, xy, yy], pressure }) => {
                [1.0, u, vx, vy, vorticity, xx, xy, yy, pressure]
            }
            None => [0.0; 9],
        }));
    }

    pub fn restore(&mut self, replay: &mut Replay) -> Result<()> {
        self.stepper.restore(replay.bytes()?)?;
        let [setup, solve, evaluate] = replay.row()?;
        self.seconds = Timings { setup: setup + self.seconds.setup, solve, evaluate };
        for list in [&mut self.schedule, &mut self.history.times, &mut self.history.snapshot_times]
        {
            *list = replay.rows::<1>()?.into_flattened();
        }
        self.history.loads = replay
            .rows()?
            .into_iter()
            .map(|[fx, fy, torque, flux]| Load { force: [fx, fy], torque, flux })
            .collect();
        let fields = |[inside, u, vx, vy, vorticity, xx, xy, yy, pressure]: [f64; 9]| {
            (inside == 1.0).then_some(Fields {
                u,
                velocity: [vx, vy],
                vorticity,
                hessian: [xx, xy, yy],
                pressure,
            })
        };
        self.history.snapshot_fields = replay.rows()?.into_iter().map(fields).collect();
        Ok(())
    }
}
