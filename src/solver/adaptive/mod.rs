//! The solver: solve, measure the error, refine, and solve again.

mod assessment;
mod balance;
mod bias;
mod builder;
mod check;
mod error_flow;
mod local_errors;
mod magnified;
mod motion;
mod permeability;
mod ports;
mod refinement;
mod solver;
mod soundings;
mod splitting;
mod stage;

pub use builder::SolverBuilder;
pub use motion::Motion;
pub use permeability::Permeability;
pub use ports::PortMatrix;
pub use solver::Solver;
