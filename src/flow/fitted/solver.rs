//! Forced solves on triangles: the volume potential, corrected by a boundary solve.

use std::sync::{Arc, OnceLock};

use super::potential::{Potential, VolumeFlow};
use super::projection::Projection;
use super::receivers::SINGLE;
use super::space::Space;
use crate::error::require;
use crate::flow::ForcedSolution;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::flow::solution::Particular;
use crate::flow::survey::Survey;
use crate::lazy::try_cached;
use crate::progress::Monitor;
use crate::solver::Background;
use crate::{Data, Error, Method, Probe, Result, Solver};

/// The most that the degrees of the triangles along one panel may add up to.
const SEEN_DEGREES: f64 = 16.5;

/// The equation μ(λ²v − Δv) + ∇p = f, and how well it is to be solved.
#[derive(Clone)]
pub(in crate::flow) struct Equation {
    pub lambda: f64,
    pub viscosity: f64,
    /// That of the boundary solves.
    pub tolerance: f64,
    /// That of the volume potential, relative to its own size, which may be far above the flow's.
    pub precision: f64,
    /// The solves after which their sums are stored as matrices.
    pub patience: usize,
    pub method: Method,
    pub monitor: Monitor,
}

/// What a solve spends on its boundary.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Care {
    /// The panels are refined, and the error is estimated.
    Checked,
    /// The panels are refined for the mismatch on the walls, and the error in the fluid is left unknown.
    Refined,
    /// The panels stay, and the linear system is solved to the tolerance.
    Polished,
    /// A factorization's answer is taken as it is.
    Quick,
}

pub(in crate::flow) struct FittedSolver {
    pub(in crate::flow) space: Arc<Space>,
    pub(in crate::flow) boundary: Arc<Solver>,
    pub(super) equation: Equation,
    potential: OnceLock<Arc<Potential>>,
    probe: Probe,
    projection: OnceLock<Projection>,
    /// Whether each node is beyond the corners' exempt radii.
    pub(super) promised: Vec<bool>,
    /// What an error in each triangle counts for.
    pub(super) weights: Vec<f64>,
    pub(super) is_beside_corner: Vec<bool>,
}

impl FittedSolver {
    /// The costly parts wait for the first solve.
    pub(in crate::flow) fn new(
        survey: &Survey,
        space: Arc<Space>,
        equation: Equation,
    ) -> Result<Self> {
        let builder = Solver::builder(&survey.domain, equation.lambda)
            .viscosity(equation.viscosity)
            .tolerance(equation.tolerance.clamp(1e-14, 1e-3))
            .method(equation.method);
        let boundary = Arc::new(builder.progress(equation.monitor.callback()).build()?);
        Ok(Self::beside(boundary, space, equation))
    }

    fn beside(boundary: Arc<Solver>, space: Arc<Space>, equation: Equation) -> Self {
        let (probe, promised) = (Probe::of_velocity(&space.points), space.promised());
        Self {
            weights: space.weights(),
            is_beside_corner: space.mesh.beside_corners(),
            space,
            boundary,
            equation,
            potential: OnceLock::new(),
            probe,
            projection: OnceLock::new(),
            promised,
        }
    }

    /// The same equation and boundary solver on other triangles.
    pub(super) fn on(&self, space: Arc<Space>) -> Self {
        Self::beside(self.boundary.clone(), space, self.equation.clone())
    }

    /// A solver on other triangles for an equation that differs only in its accuracy. It keeps the
    /// boundary solver if that is accurate enough.
    pub(super) fn with_equation(
        &self,
        survey: &Survey,
        space: Arc<Space>,
        equation: Equation,
    ) -> Result<Self> {
        let tolerance = self.equation.tolerance;
        match tolerance <= equation.tolerance {
            true => {
                Ok(Self::beside(self.boundary.clone(), space, Equation { tolerance, ..equation }))
            }
            false => Self::new(survey, space, equation),
        }
    }

    /// Makes the panels short enough to see every polynomial on the triangles' sides. What they did
    /// not see would be left to grow from step to step.
    pub(super) fn match_panels(&self) -> Result<()> {
        let sides = self.space.mesh.edges.iter().filter(|edge| edge.right.is_none());
        let spans: Vec<_> = sides.map(|edge| edge.panel.span).collect();
        self.boundary.cover_at_most(SEEN_DEGREES / self.space.element.degree as f64, &spans)
    }

    /// The volume potential of a broken force.
    pub(super) fn potential_of(&self, force: &Field) -> Result<Arc<VolumeFlow>> {
        let (Equation { lambda, viscosity, precision, patience, monitor, .. }, scale) =
            (&self.equation, self.space.walls().frame.scale);
        let potential = try_cached(&self.potential, || {
            monitor.report("quadrature", 0.0)?;
            Potential::new(
                self.space.clone(),
                [lambda * scale, precision.clamp(1e-15, 1e-6)],
                *patience,
            )
            .map(Arc::new)
        })?;
        Ok(Arc::new(potential.of(force, scale * scale / viscosity)))
    }

    /// A potential with the correction that meets these data, from which its wall values have
    /// already been taken.
    pub(super) fn corrected(
        &self,
        flow: Arc<VolumeFlow>,
        data: Data,
        care: Care,
    ) -> Result<ForcedSolution> {
        data.require_fixed_walls("a forced solve or a step in time")?;
        // A boundary solve is too small for all the threads, and the velocity will be wanted next.
        let correction = rayon::in_place_scope(|scope| {
            scope.spawn(|_| match self.projection.get() {
                Some(_) => _ = flow.layers_on_edges(),
                None => _ = flow.velocity_at_nodes(),
            });
            match care {
                Care::Checked => self.boundary.solve(data),
                Care::Refined => self.boundary.solve_for_walls(&data),
                _ => self.boundary.solve_unchecked(data, care == Care::Polished),
            }
        })?;
        Ok(ForcedSolution::new(Particular::Fitted(flow), correction, self.equation.viscosity))
    }

    /// The flow of a broken force. Errors count against `speed`, or else against the two parts.
    pub(super) fn solve(
        &self,
        force: &Field,
        data: Data,
        speed: Option<f64>,
        care: Care,
    ) -> Result<ForcedSolution> {
        let flow = self.potential_of(force)?;
        self.corrected(flow.clone(), less(data, flow, speed), care)
    }

    /// One of its solutions again, for the same data at a known speed, with the boundary solve checked.
    pub(super) fn check(
        &self,
        solution: &ForcedSolution,
        data: Data,
        speed: f64,
    ) -> Result<ForcedSolution> {
        let flow = self.potential_in(solution)?;
        self.corrected(flow.clone(), less(data, flow.clone(), Some(speed)), Care::Checked)
    }

    fn potential_in<'s>(&self, solution: &'s ForcedSolution) -> Result<&'s Arc<VolumeFlow>> {
        match &solution.particular {
            Particular::Fitted(flow) if flow.potential.space.points == self.space.points => {
                Ok(flow)
            }
            _ => Err(Error::Input("the solution was found on another grid".into())),
        }
    }

    /// The velocity at the nodes that a broken force drives, when all the data are zero.
    pub(super) fn response(&self, force: &Field, data: &Data) -> Result<Field> {
        self.velocity(&self.solve(force, data.clone().homogeneous(), None, Care::Quick)?)
    }

    /// The velocity of one of its solutions at the nodes.
    pub(in crate::flow) fn velocity(&self, solution: &ForcedSolution) -> Result<Field> {
        let flow = self.potential_in(solution)?;
        let correction = self.probe.velocity_often(&solution.correction, self.equation.patience);
        let mut velocity = combine([(1.0, flow.velocity_at_nodes()?), (1.0, &correction)]);
        self.space.fill_corners(&mut velocity);
        Ok(velocity)
    }

    /// Once this is made, solves are readied for [`Self::projected`] in place of [`Self::velocity`].
    pub(super) fn projection(&self) -> Result<&Projection> {
        let Equation { lambda, precision, .. } = self.equation;
        try_cached(&self.projection, || Projection::new(&self.space, lambda, precision >= SINGLE))
    }

    /// The continuous field nearest to the velocity of one of its solutions, as a broken one.
    pub(super) fn projected(&self, solution: &ForcedSolution) -> Result<Field> {
        self.projection()?.velocity(self.potential_in(solution)?, &solution.correction)
    }

    /// The greatest speed of a continuous field beyond the corners' exempt radii, and its place.
    pub(super) fn greatest(&self, field: &Field) -> (f64, [f64; 2]) {
        let nodes = (0..field.len()).filter(|&node| self.promised[node]);
        let speeds = nodes.map(|node| (greatest_speed([field[node]]), self.space.points[node]));
        speeds.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    /// A solve with both its errors measured. That of the triangles is the flow of the force's
    /// highest degree. `width` is that of the domain.
    pub(in crate::flow) fn solve_measured(
        &self,
        force: &[[f64; 2]],
        data: Data,
        width: f64,
    ) -> Result<ForcedSolution> {
        self.solve_broken(&self.space.broken(force), data, width)
    }

    /// The same for a force that is a function of position.
    pub(in crate::flow) fn solve_for(
        &self,
        force: impl Fn([f64; 2]) -> [f64; 2] + Sync,
        data: Data,
        width: f64,
    ) -> Result<ForcedSolution> {
        self.solve_broken(&self.space.sampled("force", force)?, data, width)
    }

    fn solve_broken(&self, force: &Field, data: Data, width: f64) -> Result<ForcedSolution> {
        let (flow, least) =
            (self.potential_of(force)?, self.equation.least_speed(&self.space, force, width));
        let solve = |speed| {
            let data = less(data.clone(), flow.clone(), speed).less(flow.clone(), least);
            self.corrected(flow.clone(), data, Care::Checked)
        };
        let mut solution = solve(None)?;
        let speed = self.greatest(&self.velocity(&solution)?).0.max(least);
        require!(speed.is_finite(), "the forced flow is not finite");
        if solution.boundary_error * solution.correction.speed()
            > 5.0 * self.equation.tolerance * speed
        {
            solution = solve(Some(speed))?;
        }
        let highest = combine([(1.0, force), (-1.0, &self.space.lowered(force))]);
        let (error, place) = self.greatest(&self.response(&highest, &data)?);
        solution.boundary_error *= solution.correction.speed() / speed;
        (solution.grid_error, solution.defect.at) = (error / speed, place);
        Ok(solution)
    }

    /// The mean of its triangles' gradients at each node.
    pub(in crate::flow) fn gradient(&self, field: &[[f64; 2]]) -> Vec<[[f64; 2]; 2]> {
        let broken = self.space.gradient(&self.space.broken(field));
        let flat: Vec<[f64; 4]> = broken.into_iter().map(|[[a, b], [c, d]]| [a, b, c, d]).collect();
        self.space.continuous(&flat).into_iter().map(|[a, b, c, d]| [[a, b], [c, d]]).collect()
    }
}

/// Data less a background, with errors against this speed if it is known.
pub(super) fn less<'a>(
    data: Data<'a>,
    flow: Arc<dyn Background + 'a>,
    speed: Option<f64>,
) -> Data<'a> {
    match speed {
        Some(speed) => data.less(flow, speed).at_known_speed(),
        None => data.less(flow, 0.0),
    }
}

impl Equation {
    /// A floor on the speed against which errors count, since a force may drive no flow at all: a
    /// hundredth of what it would drive in eddies a tenth of the width.
    fn least_speed(&self, space: &Space, force: &Field, width: f64) -> f64 {
        let (mut integral, mut area) = (0.0, 0.0);
        for (triangle, part) in force.chunks(space.element.node_count()).enumerate() {
            integral += space.mesh.area(triangle) * greatest_speed(part.iter().copied());
            area += space.mesh.area(triangle);
        }
        let stiffness = self.viscosity * (self.lambda.powi(2) + (10.0 / width).powi(2));
        (0.01 * integral / area / stiffness).max(f64::MIN_POSITIVE)
    }

    /// For each triangle, what it may miss of a force, if the velocity is to meet a tolerance.
    pub(in crate::flow) fn allowed_defects(
        &self,
        space: &Space,
        force: &Field,
        [width, tolerance]: [f64; 2],
    ) -> Vec<f64> {
        let error = 3.0 * tolerance * self.least_speed(space, force, width);
        let rounding = 1e-13 * greatest_speed(force.iter().copied());
        let stiffness =
            |k: usize| self.viscosity * (self.lambda.powi(2) + space.wave_number(k).powi(2));
        (0..space.shapes.len())
            .map(|triangle| (error * stiffness(triangle)).max(rounding))
            .collect()
    }
}
