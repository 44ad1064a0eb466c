//! Forced solves on the uniform grid.

use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;
use rayon::prelude::*;

use super::filter::Filter;
use super::volume::{Particular, Sample, Volume};
use crate::flow::field::{Defect, check_field, largest, sample};
use crate::flow::forced::{ForcedSolverBuilder, wall_speed};
use crate::flow::survey::Survey;
use crate::flow::{ForcedSolution, solution};
use crate::geometry::Walls;
use crate::solver::{Background, WallPoint};
use crate::{Data, Error, Probe, Result, Solver, Wall};

/// The extension of a force reproduces polynomials of this degree.
const DEGREE: usize = 8;
/// Cells across the domain: by default, and the least and the most when fitted to a force.
const DEFAULT_CELLS: f64 = 256.0;
const FEWEST_CELLS: f64 = 128.0;
const MOST_CELLS: f64 = 1200.0;

impl ForcedSolverBuilder<'_> {
    fn leak(&self) -> f64 {
        self.tolerance.min(1e-5)
    }

    fn volume(&self, survey: &Survey, spacing: f64) -> Result<Volume> {
        survey.volume(spacing, Filter::leaking(self.leak()), DEGREE, &self.monitor)
    }

    /// Refines the grid by the order of the method until the estimate of its error is small enough;
    /// `None` if the finest would not do.
    fn resolving_volume(
        &self,
        survey: &Survey,
        force: &(dyn Fn([f64; 2]) -> [f64; 2] + Sync),
    ) -> Result<Option<Volume>> {
        let finest = survey.size() / MOST_CELLS;
        let mut spacing = survey.size() / FEWEST_CELLS;
        loop {
            let shrink = match self.volume(survey, spacing) {
                Ok(volume) => match self.needed_shrink(survey, &volume, force)? {
                    1.0.. => return Ok(Some(volume)),
                    shrink => shrink,
                },
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                // A finer grid may reach into the gap that this one missed.
                Err(_) => 0.5,
            };
            if spacing <= finest {
                return Ok(None);
            }
            spacing = finest.max(spacing * (0.85 * shrink).max(0.35));
        }
    }

    /// The factor on the spacing that would just meet the tolerance.
    fn needed_shrink(
        &self,
        survey: &Survey,
        volume: &Volume,
        force: &(dyn Fn([f64; 2]) -> [f64; 2] + Sync),
    ) -> Result<f64> {
        let values = sample("force", &volume.grid.points, force)?;
        let (particular, defect) = volume.particular(self.lambda, &values);
        let scales = Scales::new(self.lambda, survey, volume);
        let error = scales.grid_error(defect, scales.speed(&values, &particular));
        // No finer grid lessens what the filter lets through.
        let at_floor = defect.size <= 2.0 * self.leak() * largest(&values);
        Ok(if at_floor { 1.0 } else { (self.tolerance / error).powf(1.0 / (DEGREE + 1) as f64) })
    }

    /// The solver on a uniform grid, unless none resolves the force.
    pub(in crate::flow) fn uniform(&self, survey: &Survey) -> Result<Option<UniformSolver>> {
        let volume = match (self.spacing, &self.typical_force) {
            (None, Some(force)) => self.resolving_volume(survey, force)?,
            (spacing, _) => {
                Some(self.volume(survey, spacing.unwrap_or(survey.size() / DEFAULT_CELLS))?)
            }
        };
        let Some(volume) = volume else { return Ok(None) };
        // The correction may be much larger than the flow, and needs a digit more.
        let boundary = Solver::builder(&survey.domain, self.lambda)
            .viscosity(self.viscosity)
            .tolerance((0.1 * self.tolerance).max(1e-14))
            .method(self.method);
        let solver = boundary.progress(self.monitor.callback()).build()?;
        Ok(Some(UniformSolver::new(
            survey,
            Arc::new(volume),
            solver,
            [self.lambda, self.viscosity],
        )))
    }
}

/// The lengths that relate a force to the velocity it drives.
#[derive(Clone, Copy)]
struct Scales {
    lambda: f64,
    spacing: f64,
    size: f64,
}

impl Scales {
    fn new(lambda: f64, survey: &Survey, volume: &Volume) -> Self {
        Self { lambda, spacing: volume.grid.lattice.spacing, size: survey.size() }
    }

    /// A floor on the speed against which errors count, since a force may drive no flow at all.
    fn least_speed(&self, force: &[[f64; 2]]) -> f64 {
        let driven = largest(force) / (self.lambda.powi(2) + (10.0 / self.size).powi(2));
        (0.01 * driven).max(f64::MIN_POSITIVE)
    }

    /// A guess at the speed before the boundary solve.
    fn speed(&self, force: &[[f64; 2]], particular: &Particular) -> f64 {
        largest(&particular.velocity).max(self.least_speed(force))
    }

    /// What the grid misses of a force varies over a few cells, so it drives little flow.
    fn grid_error(&self, defect: Defect, speed: f64) -> f64 {
        defect.size / (self.lambda.powi(2) + 0.5 / self.spacing.powi(2)) / speed
    }
}

/// A particular solution whose u is zero where the first boundary starts.
pub(in crate::flow) struct GridFlow {
    particular: Particular,
    start: [f64; 2],
    /// The most points of the walls that it has been asked about, and the flow there. Loads ask again.
    on_walls: Mutex<(Vec<Complex64>, Vec<Sample>)>,
}

impl GridFlow {
    pub fn at(&self, points: &[[f64; 2]]) -> Vec<[f64; 7]> {
        let stream = self.particular.stream();
        let level = stream(self.start);
        let levelled = |&point: &[f64; 2]| {
            let mut sample = self.particular.stress_at(point);
            sample[0] = stream(point) - level;
            sample
        };
        points.par_iter().with_min_len(256).map(levelled).collect()
    }

    #[cfg(feature = "files")]
    pub fn spacing(&self) -> f64 {
        self.particular.lattice.spacing
    }
}

impl Background for GridFlow {
    fn rows(&self, walls: &Walls, points: &[WallPoint]) -> Result<Vec<Complex64>> {
        let lock = || self.on_walls.lock().unwrap_or_else(PoisonError::into_inner);
        let places = Vec::from_iter(points.iter().map(|point| point.position));
        let known = Some(lock()).filter(|known| known.0 == places).map(|known| known.1.clone());
        let sample = |place: &Complex64| self.particular.stress_at([place.re, place.im]);
        let samples =
            known.unwrap_or_else(|| places.par_iter().with_min_len(256).map(sample).collect());
        let row = |(point, &(mut fields)): (&WallPoint, &Sample)| {
            fields[3..].iter_mut().for_each(|stress| *stress *= walls.frame.scale);
            point.equation.of_fields(fields)
        };
        let rows = points.iter().zip(&samples).map(row).collect();
        let mut known = lock();
        if places.len() > known.0.len() {
            *known = (places, samples);
        }
        Ok(rows)
    }

    fn stream(&self, walls: &Walls, segment: usize, t: f64) -> f64 {
        self.at(&[walls.frame.outward(walls.point(segment, t))])[0][0] / walls.frame.scale
    }

    fn is_graded(&self) -> bool {
        false
    }
}

pub(in crate::flow) struct UniformSolver {
    pub(super) volume: Arc<Volume>,
    pub boundary: Solver,
    probe: Probe,
    scales: Scales,
    viscosity: f64,
    /// Where u is zero.
    start: [f64; 2],
    /// Points at which to measure the speed of the walls.
    walls: Vec<Wall>,
}

impl UniformSolver {
    pub(super) fn new(
        survey: &Survey,
        volume: Arc<Volume>,
        boundary: Solver,
        [lambda, viscosity]: [f64; 2],
    ) -> Self {
        let (scales, probe) =
            (Scales::new(lambda, survey, &volume), Probe::new(&volume.grid.points));
        Self {
            volume,
            boundary,
            probe,
            scales,
            viscosity,
            start: survey.start(),
            walls: survey.walls(),
        }
    }

    pub fn points(&self) -> &[[f64; 2]] {
        &self.volume.grid.points
    }

    pub fn spacing(&self) -> f64 {
        self.scales.spacing
    }

    /// A solve with both its errors counted against the flow's own speed.
    pub fn solve_measured(&self, force: &[[f64; 2]], data: Data) -> Result<ForcedSolution> {
        let wall_speed = wall_speed(&data, &self.walls);
        let force: &Vec<_> =
            &force.iter().map(|f| f.map(|component| component / self.viscosity)).collect();
        let mut flow = self.solve_unjudged(force, data)?;

        // Its two parts may be far faster than the flow itself.
        let sparse: Vec<_> = self.points().iter().step_by(1 + force.len() / 256).copied().collect();
        let speed =
            largest(&flow.velocity(&sparse)).max(wall_speed).max(self.scales.least_speed(force));
        flow.grid_error = self.scales.grid_error(flow.defect, speed);
        flow.boundary_error *= flow.correction.speed() / speed;
        Ok(flow)
    }

    /// The solution for a force over the viscosity, with the estimate and the warnings of its boundary
    /// solve alone.
    pub(super) fn solve_unjudged(&self, force: &[[f64; 2]], data: Data) -> Result<ForcedSolution> {
        check_field("force", self.points(), force)?;
        data.require_fixed_walls("a forced solve or a step in time")?;
        let (particular, defect) = self.volume.particular(self.scales.lambda, force);
        let speed = self.scales.speed(force, &particular);
        let flow = Arc::new(GridFlow { particular, start: self.start, on_walls: Mutex::default() });
        let correction = self.boundary.solve(data.less(flow.clone(), 0.1 * speed))?;
        let mut solution =
            ForcedSolution::new(solution::Particular::Uniform(flow), correction, self.viscosity);
        (solution.defect, solution.grid_error) = (defect, self.scales.grid_error(defect, speed));
        Ok(solution)
    }

    /// The velocity of one of its solutions at the grid's points.
    pub fn velocity(&self, solution: &ForcedSolution) -> Result<Vec<[f64; 2]>> {
        let grid = &self.volume.grid;
        let particular = match &solution.particular {
            solution::Particular::Uniform(flow) => Some(&flow.particular),
            solution::Particular::Fitted(_) => None,
        };
        let particular = particular
            .filter(|own| own.lattice == grid.lattice && own.velocity.len() == grid.points.len())
            .ok_or_else(|| Error::Input("the solution was found on another grid".into()))?;
        let mut velocity = self.probe.velocity(&solution.correction);
        let pairs = velocity.par_iter_mut().zip(&particular.velocity).with_min_len(4096);
        pairs.for_each(|(total, [x, y])| *total = [total[0] + x, total[1] + y]);
        Ok(velocity)
    }

    pub fn gradient(&self, field: &[[f64; 2]]) -> Vec<[[f64; 2]; 2]> {
        self.volume.gradient(field)
    }
}
