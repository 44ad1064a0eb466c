//! What running a problem gives.

use super::grid::Grid;
use super::view::View;
use crate::{Body, Density, Fields, Load, PeriodicFlow, PieceLoad, PortMatrix, Tracer, WallStress};

/// The result of running a [`Problem`](super::Problem).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The λ that was solved for; none in time stepping.
    pub lambda: Option<f64>,
    /// The viscosity, if the problem gives one.
    pub viscosity: Option<f64>,
    /// The depth of a shallow channel. Fluxes and loads are per unit depth all the same.
    pub depth: Option<f64>,
    /// The tolerance that was asked for.
    pub tolerance: f64,
    /// `gmres`, `direct` or `disk`.
    pub method: &'static str,
    /// Whether all that the tolerance promises holds.
    pub converged: bool,
    /// An estimate of the velocity error, relative to the largest speed. In time stepping with
    /// no accuracy it speaks of the boundary solves alone.
    pub error_estimate: f64,
    /// The number of points on the walls.
    pub nodes: usize,
    /// The iterations of GMRES.
    pub iterations: usize,
    /// Where the time went.
    pub seconds: Timings,
    /// The paper's relative errors E_u, E_g and E_h, if the problem has an exact solution.
    pub exact_error: Option<[f64; 3]>,
    /// The name of each boundary.
    pub names: Vec<String>,
    /// The force, torque and flux on each boundary.
    pub loads: Vec<Load>,
    /// The pieces or edges of each boundary in turn, and each boundary that is one opening. There
    /// are none with the disk method, forcing or time stepping.
    pub pieces: Vec<PieceReport>,
    /// The flow along the walls, if the problem or the run asks for it.
    pub wall: Vec<WallStress>,
    /// The fluxes for unit pressures, if the problem or the run asks for them.
    pub port_matrix: Option<PortMatrix>,
    /// In an exterior domain, the velocity at infinity, which at λ = 0 is part of the answer.
    pub far_field: Option<[f64; 2]>,
    /// In a periodic domain, the means of the flow.
    pub periodic: Option<PeriodicFlow>,
    /// In a lattice with no free body, the matrix K in: mean velocity = −K∇p/μ.
    pub permeability: Option<[[f64; 2]; 2]>,
    /// The free bodies; after a motion, at its end.
    pub bodies: Vec<Body>,
    /// The course of a motion.
    pub paths: Option<Paths>,
    /// The tracers that the problem lists.
    pub tracers: Vec<Tracer>,
    /// The points that the problem lists.
    pub points: Vec<[f64; 2]>,
    /// The fields at each of those points; none outside the fluid.
    pub fields: Vec<Option<Fields>>,
    /// The fields on the grid, if the problem or the run asks for one.
    pub grid: Option<Grid>,
    /// The densities at each node; none with the disk method, forcing or time stepping.
    pub densities: Vec<Density>,
    /// The volume grid, with forcing or time stepping.
    pub volume: Option<VolumeReport>,
    /// The course of time stepping.
    pub history: Option<History>,
    /// What the user should know, each with its cure.
    pub warnings: Vec<String>,
    pub(crate) view: Option<View>,
    #[cfg_attr(not(feature = "plots"), expect(dead_code))]
    pub(crate) panel_ends: Vec<[f64; 2]>,
}

/// One piece of a boundary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PieceReport {
    /// The place of its boundary in the problem, and its own place there.
    pub place: [usize; 2],
    /// Its name.
    pub name: String,
    /// Whether it has a pressure, an inflow, an outflow or a traction.
    pub is_opening: bool,
    /// What the fluid does to it.
    pub load: PieceLoad,
}

impl Report {
    /// The name of each port of the port matrix.
    pub fn port_names(&self) -> Vec<String> {
        let openings =
            self.pieces.iter().filter(|piece| piece.is_opening && self.port_matrix.is_some());
        openings.map(|piece| piece.name.clone()).collect()
    }

    /// In time stepping or a motion, the time of the fields.
    pub(crate) fn end_time(&self) -> Option<f64> {
        let of_motion = self.paths.as_ref().map(|paths| &paths.times);
        of_motion.or(self.history.as_ref().map(|history| &history.times))?.last().copied()
    }

    /// The paths of the tracers and of the free bodies' centroids.
    pub(crate) fn trails(&self) -> Vec<Vec<[f64; 2]>> {
        let of_tracers =
            self.tracers.iter().map(|tracer| tracer.path.iter().map(|&[_, x, y]| [x, y]).collect());
        let of_bodies = self.paths.iter().flat_map(|paths| {
            let count = self.bodies.len();
            (0..count).map(move |body| {
                paths.centroids.iter().skip(body).step_by(count).copied().collect()
            })
        });
        of_tracers.chain(of_bodies).collect()
    }
}

/// The course of a motion.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Paths {
    /// The number of steps that were taken.
    pub steps: usize,
    /// Evenly spaced times from zero, and then that of an early stop.
    pub times: Vec<f64>,
    /// The centroid of each free body in turn, at each time in turn.
    pub centroids: Vec<[f64; 2]>,
    /// The angles by which they have turned, in the same order.
    pub angles: Vec<f64>,
}

/// Seconds of wall time.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Timings {
    /// Panels, quadrature and factoring.
    pub setup: f64,
    /// What one more set of data would cost, or all the time steps.
    pub solve: f64,
    /// The fields at points and on grids.
    pub evaluate: f64,
}

/// The grid that carries a body force.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct VolumeReport {
    /// The distance between its points.
    pub spacing: f64,
    /// An estimate of the relative error that it causes.
    pub error_estimate: f64,
}

/// The course of time stepping.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct History {
    /// The accuracy that was asked for at the end time, if any.
    pub accuracy: Option<f64>,
    /// The length of a step.
    pub time_step: f64,
    /// An estimate of the relative error that the steps cause.
    pub error_estimate: f64,
    /// The time after each step.
    pub times: Vec<f64>,
    /// The load on each boundary in turn, after each step in turn.
    pub loads: Vec<Load>,
    /// The time of each snapshot.
    pub snapshot_times: Vec<f64>,
    /// The fields at each of the problem's points in turn, at each snapshot in turn.
    pub snapshot_fields: Vec<Option<Fields>>,
}
