//! Body forces on triangles that fit the walls, and are refined where the force or the flow needs it.
//!
//! Nothing is extended past a wall, so corners and narrow gaps are no obstacle. Inside `potential`
//! and what it uses, lengths are in the mesh's units and the viscosity is one.

mod adapt;
mod advection;
mod backflow;
mod basis;
mod batch;
mod calibration;
mod characteristics;
mod checkpoint;
mod element;
mod history;
mod layers;
mod local;
mod measure;
mod newton;
mod oseen;
mod potential;
mod projection;
mod receivers;
mod recovery;
mod run;
mod solver;
mod space;
mod station;
mod steady;
mod stepper;
mod tally;

pub(super) use adapt::degree_for;
pub(super) use potential::VolumeFlow;
pub(super) use solver::{Equation, FittedSolver};
pub(super) use space::Space;
pub use steady::SteadySolver;
pub(super) use stepper::FittedStepper;

const FEWER_TRIANGLES: &str = "loosen the tolerance or the accuracy, or raise `spacing`";
