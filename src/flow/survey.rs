//! What must be known of a domain before a grid is laid over it.

use std::f64::consts::PI;

use crate::error::{check_tolerance, require};
use crate::geometry::Mesh;
use crate::{Domain, Result, Wall};

/// Pieces that meet at a smaller angle than this join smoothly.
const CORNER_ANGLE: f64 = 1e-6;

/// A valid bounded domain, in the user's units.
pub(super) struct Survey {
    pub domain: Domain,
    pub mesh: Mesh,
    /// The lower left and upper right corners of the bounding box.
    pub bounds: [[f64; 2]; 2],
}

impl Survey {
    pub fn new(domain: &Domain, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        require!(domain.periods().is_none(), "forcing and time stepping take no periodic domain");
        require!(
            !domain.is_exterior(),
            "body forces and time stepping need a bounded domain, not an exterior one; \
             put an enclosing wall round the bodies, as the first boundary"
        );
        let mesh = Mesh::new(domain, tolerance, f64::INFINITY)?;
        let frame = mesh.walls.frame;
        let mut bounds = [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]];
        for point in mesh.nodes_of(0).map(|node| frame.outward(mesh.node(node))) {
            bounds = [
                [0, 1].map(|k| bounds[0][k].min(point[k])),
                [0, 1].map(|k| bounds[1][k].max(point[k])),
            ];
        }
        Ok(Self { domain: domain.clone(), mesh, bounds })
    }

    /// The side of a square as large as the bounding box.
    pub fn size(&self) -> f64 {
        let [low, high] = self.bounds;
        (high[0] - low[0]).sqrt() * (high[1] - low[1]).sqrt()
    }

    /// For each boundary, the diameter of a circle that is as long.
    pub fn diameters(&self) -> impl Iterator<Item = f64> {
        let lengths = (0..self.mesh.loops.len()).map(|boundary| self.mesh.length_of(boundary));
        lengths.map(|length| length * self.mesh.walls.frame.scale / PI)
    }

    /// Where the first boundary starts.
    pub fn start(&self) -> [f64; 2] {
        self.mesh.walls.frame.outward(self.mesh.panels[0].start)
    }

    /// Some points along every wall.
    pub fn walls(&self) -> Vec<Wall> {
        crate::solver::nodes(&self.mesh)
    }

    /// The area of the fluid.
    pub fn area(&self) -> f64 {
        let (mesh, scale) = (&self.mesh, self.mesh.walls.frame.scale);
        let swept =
            (0..mesh.node_count()).map(|node| (mesh.node(node).conj() * mesh.element(node)).im);
        0.5 * swept.sum::<f64>() * scale * scale
    }

    /// Three times the area over the perimeter: between the widths of a square and a long channel.
    pub fn width(&self) -> f64 {
        let perimeter: f64 = self.mesh.panels.iter().map(|panel| panel.length).sum();
        3.0 * self.area() / (perimeter * self.mesh.walls.frame.scale)
    }

    /// Whether the walls turn abruptly anywhere.
    pub fn has_corner(&self) -> bool {
        let joints = (0..self.mesh.panels.len()).filter(|&panel| self.mesh.starts_at_corner(panel));
        joints
            .map(|panel| self.mesh.opening_angle(panel))
            .any(|angle| (angle - PI).abs() >= CORNER_ANGLE)
    }

    /// Some points in the fluid, on a lattice with about so many across the domain.
    pub fn scattered(&self, across: f64) -> Vec<[f64; 2]> {
        let ([low, high], step) = (self.bounds, self.size() / across);
        let along = |k: usize| {
            (0..)
                .map(move |j| low[k] + (f64::from(j) + 0.5) * step)
                .take_while(move |&x| x < high[k])
        };
        let lattice = along(1).flat_map(|y| along(0).map(move |x| [x, y]));
        lattice.filter(|&point| self.contains(point)).collect()
    }

    pub fn contains(&self, point: [f64; 2]) -> bool {
        self.mesh.locate(self.mesh.walls.frame.inward(point), 0.0).is_some()
    }
}
