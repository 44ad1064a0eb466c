//! Curves, the domains that they bound, and their division into panels.

mod boxes;
mod chain;
mod chord;
mod curve;
mod domain;
mod fit;
pub(crate) mod legendre;
mod mesh;
mod outline;
mod panel;
mod parametric;
mod polygon;
mod refine;
mod segment;
mod series;
mod spline;
mod validity;
mod walls;

pub use curve::Curve;
#[cfg(all(test, feature = "files"))]
pub(crate) use curve::tests::{seeded, signed_area};
pub use domain::Domain;
pub(crate) use fit::Fit;
pub(crate) use mesh::{Mesh, Target};
pub(crate) use outline::{complex, place};
pub(crate) use panel::{Foot, Panel, Span, modulus};
pub(crate) use refine::{SHORTEST_PANEL, Split};
pub(crate) use segment::{Segment, Shape};
pub(crate) use walls::{Walls, stalls};
