//! What is prescribed on each segment of the walls, and which layer answers it.
//!
//! Each component of a row is a·v + b·t, with the traction t = −(Δu − ip)τ + γ d∇u/ds. A boundary
//! that is given only velocities carries a double layer, and any other a single layer. No wall then
//! takes the hypersingular stress of its own double layer, no corner can hide a point force, and a
//! large pressure is borne by a density that is smooth up to the corners.

use std::ops::Range;

use num_complex::Complex64;

use crate::geometry::Walls;
use crate::kernel::layer::Weights;

/// The two equations at each point of a segment. Arrays hold the normal one, then the tangential.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Row {
    /// a.
    pub(crate) velocity: [f64; 2],
    /// b.
    pub(crate) stress: [f64; 2],
    /// γ: two in the traction σν, and one in ∂v/∂ν − pν.
    pub(crate) strain: f64,
}

impl Row {
    pub(crate) const VELOCITY: Self = Self::new([1.0; 2], [0.0; 2]);
    pub(crate) const TRACTION: Self = Self::new([0.0; 2], [1.0; 2]);

    pub(crate) const fn new(velocity: [f64; 2], stress: [f64; 2]) -> Self {
        Self { velocity, stress, strain: 2.0 }
    }

    pub(crate) fn is_velocity(&self) -> bool {
        self.stress == [0.0; 2]
    }

    /// Whether its two equations are alike, and so are taken along the axes.
    pub(crate) fn is_cartesian(&self) -> bool {
        self.velocity[0] == self.velocity[1] && self.stress[0] == self.stress[1]
    }

    /// Whether the flux through the wall is left to the flow.
    pub(crate) fn is_open(&self) -> bool {
        self.stress[0] != 0.0
    }

    /// The row at a point where the wall has this unit tangent.
    pub(crate) fn at(self, tangent: Complex64) -> Collocation {
        Collocation { row: self, tangent }
    }
}

/// A row at one point of a wall. Its two values are the parts of a complex number.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Collocation {
    pub(crate) row: Row,
    pub(crate) tangent: Complex64,
}

impl Collocation {
    /// The direction of the first equation.
    pub(crate) fn frame(&self) -> Complex64 {
        if self.row.is_cartesian() { Complex64::ONE } else { self.tangent }
    }

    /// The values for this ∇u and this turned traction.
    pub(crate) fn of(&self, gradient: Complex64, traction: Complex64) -> Complex64 {
        let turn = self.frame().conj();
        by_parts(gradient * turn, self.row.velocity) + by_parts(traction * turn, self.row.stress)
    }

    /// The values for a flow with these u, ∇u, Hessian and pressure.
    pub(crate) fn of_fields(&self, [_, x, y, xx, xy, yy, pressure]: [f64; 7]) -> Complex64 {
        let tangent = self.tangent;
        let slope = Complex64::new(xx, xy) * tangent.re + Complex64::new(xy, yy) * tangent.im;
        let traction =
            Complex64::new(pressure, xx + yy) * -tangent + Complex64::I * slope * self.row.strain;
        self.of(Complex64::new(x, y), traction)
    }

    /// The same, as a matrix.
    pub(crate) fn matrix(&self) -> [[f64; 7]; 2] {
        let columns: [Complex64; 7] =
            std::array::from_fn(|k| self.of_fields(std::array::from_fn(|j| f64::from(j == k))));
        [columns.map(|column| column.re), columns.map(|column| column.im)]
    }

    /// What the limit from the fluid adds to the principal value, where the density is μ.
    pub(crate) fn jump(&self, weights: Weights, mu: Complex64) -> Complex64 {
        self.of(mu * (0.5 * weights.double), mu * (0.5 * weights.single))
    }
}

/// A complex number with each part multiplied by its own factor.
pub(crate) fn by_parts(z: Complex64, [first, second]: [f64; 2]) -> Complex64 {
    Complex64::new(z.re * first, z.im * second)
}

/// The row and the layer of each segment.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Formulation {
    /// In the mesh's units.
    pub(crate) rows: Vec<Row>,
    pub(crate) layers: Vec<Layer>,
    /// The boundaries that move rigidly at unknown speeds, in order.
    pub(crate) free: Vec<usize>,
    /// Whether the flow is wanted far within the corners' exempt radii, as advection wants it.
    pub(crate) is_deep: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Layer {
    /// On a body or in a long channel it has a weak single layer beside it.
    Double,
    Single,
}

impl Formulation {
    pub(crate) fn new(walls: &Walls, rows: Vec<Row>) -> Self {
        let of_boundary = |segments: &Range<usize>| {
            let is_plain = rows[segments.clone()].iter().all(Row::is_velocity);
            segments.clone().map(move |_| if is_plain { Layer::Double } else { Layer::Single })
        };
        Self {
            layers: walls.loops.iter().flat_map(of_boundary).collect(),
            rows,
            free: Vec::new(),
            is_deep: false,
        }
    }

    /// The velocity everywhere.
    pub(crate) fn of_velocities(walls: &Walls) -> Self {
        Self::new(walls, vec![Row::VELOCITY; walls.segments.len()])
    }

    /// Whether some wall is given more than a velocity.
    pub(crate) fn is_mixed(&self) -> bool {
        !self.rows.iter().all(Row::is_velocity)
    }

    pub(crate) fn has_slip(&self) -> bool {
        self.rows.iter().any(|row| !row.is_velocity() && !row.is_open())
    }

    pub(crate) fn has_opening(&self) -> bool {
        self.rows.iter().any(Row::is_open)
    }

    /// Whether a single layer has to meet a velocity, which makes an equation of the first kind.
    pub(crate) fn is_first_kind(&self) -> bool {
        self.rows
            .iter()
            .zip(&self.layers)
            .any(|(row, &layer)| layer == Layer::Single && row.velocity != [0.0; 2])
    }

    pub(crate) fn has_double_layer(&self, walls: &Walls, boundary: usize) -> bool {
        self.layers[walls.loops[boundary].start] == Layer::Double
    }
}
