//! Curves, the domains that they bound, and their division into panels.

mod boxes;
mod chain;
mod chord;
#[cfg_attr(not(feature = "files"), allow(dead_code))]
pub(crate) mod crossing;
mod curve;
mod domain;
mod edges;
mod fit;
mod gaps;
pub(crate) mod lattice;
pub(crate) mod legendre;
#[cfg(test)]
pub(crate) mod measures;
mod mesh;
mod necks;
mod outline;
mod panel;
mod parametric;
mod polygon;
mod pose;
mod refine;
#[cfg(feature = "files")]
pub(crate) mod region;
mod segment;
mod series;
mod site;
pub(crate) mod smoothing;
mod solids;
mod spline;
#[cfg_attr(not(feature = "files"), allow(dead_code))]
mod strips;
#[cfg_attr(not(feature = "files"), allow(dead_code))]
pub(crate) mod stroke;
pub(crate) mod triangles;
mod untangle;
mod validity;
mod walls;
mod width;
mod zones;

pub use curve::Curve;
#[cfg(test)]
pub(crate) use curve::tests::seeded;
#[cfg(all(test, feature = "files"))]
pub(crate) use curve::tests::signed_area;
pub use domain::Domain;
pub(crate) use fit::Fit;
pub(crate) use gaps::Gap;
pub(crate) use lattice::{Lattice, Periodicity};
#[cfg(test)]
pub(crate) use measures::{corner_count, enclosed_area};
pub(crate) use mesh::{Mesh, Target};
pub(crate) use necks::Way;
pub(crate) use outline::{complex, place};
pub(crate) use panel::{Foot, Panel, Span, modulus};
pub(crate) use pose::Pose;
pub(crate) use refine::{FEWER_NODES, SHORTEST_PANEL, Split};
pub(crate) use segment::{Segment, Shape};
pub(crate) use site::{Site, exact_sum};
#[cfg(feature = "files")]
pub(crate) use spline::through_fit_points;
pub(crate) use walls::Walls;
pub(crate) use width::Crossing;
