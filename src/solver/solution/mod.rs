//! What a solved flow gives: fields at points, stresses along the walls, and loads.

mod background;
mod bodies;
mod extrapolation;
mod flow;
mod loads;
mod periodic;
mod pieces;
mod probe;
mod stress_integrals;
mod stresses;
mod tracers;

pub use bodies::Body;
pub use flow::{Density, Seconds, Solution};
pub use loads::Load;
pub(super) use loads::Loaded;
pub use periodic::PeriodicFlow;
pub use pieces::PieceLoad;
pub use probe::{Fields, Probe};
pub use stresses::WallStress;
pub use tracers::Tracer;
