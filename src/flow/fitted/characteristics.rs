//! Carries fields along the paths of the fluid for one step, however many triangles those cross.
//!
//! The path through each node is followed back by the classical Runge–Kutta formula, and the fields
//! are evaluated at its foot. That takes the place of explicit advection where the step is too long
//! for it (Pironneau; Xiu and Karniadakis).

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::basis::{self, Place};
use super::element::MIDDLE;
use super::space::{Space, axes};
use crate::flow::field::Field;
use crate::geometry::{complex, modulus};
use crate::linear::dense::small_product;
use crate::simd::*;
use crate::solver::dot;

/// The fields that are carried at once. With the velocity half a step on, they fill one vector.
const CARRIED: usize = 3;
/// A polynomial of degree p guides a path this far beyond a wall, in its triangle's heights over p².
const BEYOND: f64 = 1.5;
/// A path that has slid along so many walls is caught in a corner.
const MOST_SLIDES: usize = 6;
/// Nodes in one task.
const BATCH: usize = 256;

/// A triangle as a path sees it.
struct Cell {
    first: Complex64,
    axes: [Complex64; 2],
    /// Across each side, the next triangle.
    neighbours: [Option<usize>; 3],
    /// The height of each side's middle above its chord.
    bulges: [f64; 3],
}

impl Cell {
    fn place(&self, point: Complex64) -> Place {
        self.axes.map(|axis| dot(axis, point - self.first))
    }

    /// The height of a point above each side, over that of the vertex opposite.
    fn heights(&self, point: Complex64) -> [f64; 3] {
        let [xi, eta] = self.place(point);
        [eta, 1.0 - xi - eta, xi]
    }

    /// The shortest step that adds one to the height above a side.
    fn rise(&self, side: usize) -> Complex64 {
        let [xi, eta] = self.axes;
        let gradient = [eta, -xi - eta, xi][side];
        gradient / gradient.norm_sqr()
    }

    /// A point, brought back to any wall that it lies beyond.
    fn confined(&self, mut point: Complex64) -> Complex64 {
        for side in (0..3).filter(|&side| self.neighbours[side].is_none()) {
            let [own, a, b] = [0, 1, 2].map(|k| self.heights(point)[(side + k) % 3]);
            let wall = self.bulges[side] * (1.0 - (a - b).powi(2));
            // That parabola is not quite the wall, so a path along the wall is left alone.
            if wall - own > 0.2 * self.bulges[side].abs() {
                point += self.rise(side) * (wall - own);
            }
        }
        point
    }
}

pub(super) struct Characteristics {
    cells: Vec<Cell>,
    /// [`BEYOND`], in heights.
    margin: f64,
}

/// Fields one step on.
pub(super) struct Carried {
    pub fields: Vec<Field>,
    /// At each node, about what was missed of the first, since its path came in through a wall.
    pub losses: Vec<f64>,
}

impl Characteristics {
    pub fn new(space: &Space) -> Self {
        let mesh = &space.mesh;
        let cell = |triangle: usize| {
            let (edges, points) = (mesh.triangles[triangle].edges, mesh.points(triangle));
            let across = |index: usize| {
                let edge = &mesh.edges[index];
                edge.right.map(|right| edge.left + right - triangle)
            };
            let (first, axes) = (points[0], axes(mesh, triangle));
            let mut cell = Cell { first, axes, neighbours: edges.map(across), bulges: [0.0; 3] };
            cell.bulges =
                [0, 1, 2].map(|k| cell.heights(points[k] + mesh.abreast(edges[k], 0.5).1)[k]);
            cell
        };
        let margin = BEYOND / space.element.degree.pow(2) as f64;
        Self { cells: (0..mesh.triangles.len()).map(cell).collect(), margin }
    }

    /// Where a straight step ends, and in which triangle. It slides along any wall that it meets.
    fn walk(&self, mut triangle: usize, [mut from, mut to]: [Complex64; 2]) -> (usize, Complex64) {
        let mut slides = 0;
        for _ in 0..self.cells.len() + MOST_SLIDES {
            let cell = &self.cells[triangle];
            let (start, end) = (cell.heights(from), cell.heights(to));
            let mut exit = (f64::INFINITY, 0, 0.0);
            for (side, next) in cell.neighbours.iter().enumerate() {
                let floor =
                    if next.is_some() { 0.0 } else { cell.bulges[side].min(0.0) - self.margin };
                let share = (start[side] - floor) / (start[side] - end[side]);
                if end[side] < floor.min(start[side]) - 1e-12 && share < exit.0 {
                    exit = (share, side, floor - end[side]);
                }
            }
            let (share, side, depth) = exit;
            if share.is_infinite() {
                return (triangle, to);
            } else if let Some(next) = cell.neighbours[side] {
                triangle = next;
                continue;
            }
            (from, to) = (from + (to - from) * share.clamp(0.0, 1.0), to + cell.rise(side) * depth);
            slides += 1;
            if slides == MOST_SLIDES {
                break;
            }
        }
        (triangle, from)
    }

    /// Carries continuous fields, of which the first is the velocity at the start of the step. Those
    /// at its `middle` and its `end` guide the paths too.
    pub fn carry(
        &self,
        space: &Space,
        fields: &[Field],
        [middle, end]: [&Field; 2],
        time_step: f64,
    ) -> Carried {
        let (degree, reach) = (space.element.degree, time_step / space.walls().frame.scale);
        let powers: Vec<[f64; LANES]> = space.by_triangle(|triangle| {
            let nodes = space.part(&space.numbers, triangle);
            let values = Mat::from_fn(nodes.len(), LANES, |node, lane| {
                let field = if lane / 2 == CARRIED { Some(middle) } else { fields.get(lane / 2) };
                field.map_or(0.0, |field| field[nodes[node]][lane % 2])
            });
            let series = small_product(space.shapes[triangle].to_modes.as_ref(), values.as_ref());
            let powers = small_product(space.element.to_powers.as_ref(), series.as_ref());
            (0..nodes.len()).map(move |term| std::array::from_fn(|lane| powers[(term, lane)]))
        });
        // The values at each foot, and the way that its path missed over the way that it went.
        let mut feet = vec![([0.0; LANES], 0.0); space.points.len()];
        let batches = feet.par_chunks_mut(BATCH).zip(space.stations.par_chunks(BATCH));
        batches.zip(end.par_chunks(BATCH)).for_each(|((feet, stations), ends)| {
            vectorised!(simd => for ((foot, station), &end) in feet.iter_mut().zip(stations).zip(ends) {
                let (from, mut slopes) = (station.position(&space.mesh), [complex(end); 4]);
                for (stage, lane) in [2 * CARRIED, 2 * CARRIED, 0, 0].into_iter().enumerate() {
                    let step = -reach * match stage {
                        0 | 1 => 0.5 * slopes[stage],
                        2 => slopes[2],
                        _ => (slopes[0] + 2.0 * (slopes[1] + slopes[2]) + slopes[3]) / 6.0,
                    };
                    let (triangle, mut end) = self.walk(station.triangle, [from, from + step]);
                    // Values from beyond an inlet would come back in, and grow at each step.
                    if stage == 3 {
                        end = self.cells[triangle].confined(end);
                        foot.1 = modulus(from + step - end) / modulus(end - from).max(0.02 * modulus(step) + 1e-100);
                    }
                    let place = self.cells[triangle].place(end);
                    store(horner(simd, degree, space.part(&powers, triangle), place), &mut foot.0, 0);
                    slopes[(stage + 1) % 4] = Complex64::new(foot.0[lane], foot.0[lane + 1]);
                }
            });
        });
        let loss = |((values, missed), &own): (&([f64; LANES], f64), &[f64; 2])| {
            modulus(Complex64::new(values[0], values[1]) - complex(own)) * missed
        };
        let field =
            |k: usize| feet.iter().map(|(values, _)| [values[2 * k], values[2 * k + 1]]).collect();
        Carried {
            fields: (0..fields.len()).map(field).collect(),
            losses: feet.iter().zip(&fields[0]).map(loss).collect(),
        }
    }
}

/// Polynomials in the [powers](basis::powers) about the middle of a triangle.
#[inline(always)]
fn horner<S: Simd>(
    simd: S,
    degree: usize,
    mut powers: &[[f64; LANES]],
    [xi, eta]: Place,
) -> Vector<S> {
    debug_assert_eq!(powers.len(), basis::count(degree));
    let mut sum = splat(simd, 0.0);
    for terms in 1..=degree + 1 {
        let (mut inner, row);
        (inner, (row, powers)) = (splat(simd, 0.0), powers.split_at(terms));
        for term in row {
            inner = inner.mul_add(xi - MIDDLE, load(simd, term, 0));
        }
        sum = sum.mul_add(eta - MIDDLE, inner);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::survey::Survey;
    use crate::{Curve, Domain};

    #[test]
    fn a_turning_fluid_carries_a_polynomial_across_many_triangles() {
        let annulus = Domain::interior(Curve::circle(1.0)).with_hole(Curve::circle(0.3));
        let space =
            Space::even(&Survey::new(&annulus, 1e-8).unwrap(), (0.01, 1.0), 5, 1e-8).unwrap();
        let sampled = |f: &dyn Fn(Complex64) -> Complex64| -> Field {
            space.points.iter().map(|&at| f(complex(at))).map(|z| [z.re, z.im]).collect()
        };
        let (swirl, angle) = (sampled(&|z| Complex64::I * z), 0.1);
        let fields = [swirl.clone(), sampled(&|z| z.powi(5))];
        let carried = Characteristics::new(&space).carry(&space, &fields, [&swirl; 2], angle);
        let exact = sampled(&|z| (z * Complex64::cis(-angle)).powi(5));
        let errors =
            carried.fields[1].iter().zip(exact).map(|(&a, b)| (complex(a) - complex(b)).norm());
        // The formula turns by an angle that is short by θ⁵/120.
        assert!(errors.fold(0.0, f64::max) < 6.0 * angle.powi(5) / 120.0);
    }
}
