//! Carries fields along the paths of the fluid for one step, however many triangles those cross.
//!
//! The path through each node is followed back by a Runge–Kutta formula. The fields are evaluated at the
//! feet of a quadrature rule's points, and projected: the Lagrange–Galerkin method (Pironneau; Süli). That
//! takes the place of explicit advection where the step is too long for it.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::basis::{self, Place};
use super::element::MIDDLE;
use super::measure::Measure;
use super::space::{Space, axes, rows, vectors};
use crate::flow::field::Field;
use crate::geometry::{complex, modulus};
use crate::linear::dense::{lane_product, small_product};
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

/// On one triangle, the coefficients of the [powers](basis::powers) about its middle, with a lane for
/// each component of each field.
type Powers = Vec<[f64; LANES]>;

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

    /// Whether a point is well within it, however its sides bend.
    #[inline(always)]
    fn holds(&self, point: Complex64) -> bool {
        let heights = self.heights(point);
        (0..3).fold(true, |holds, side| holds & (heights[side] >= self.bulges[side].max(0.0)))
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
    /// In each triangle, about what was missed of the first, since its path came in through a wall.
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

    /// The same, which as a rule stays in its triangle; and the place of its end.
    #[inline(always)]
    fn step(&self, triangle: usize, [from, to]: [Complex64; 2]) -> (usize, Place) {
        let (triangle, end) = match self.cells[triangle].holds(to) {
            true => (triangle, to),
            false => self.walk(triangle, [from, to]),
        };
        (triangle, self.cells[triangle].place(end))
    }

    /// For each node, the step back to where its fluid was, by Kutta's formula of order three. It has the
    /// velocity at the `end` of the time, and `powers` has those at its start and its middle.
    fn steps_back(&self, space: &Space, powers: &[Powers], end: &Field, reach: f64) -> Field {
        let (degree, mut steps) = (space.element.degree, vec![[0.0; 2]; end.len()]);
        let batches =
            (steps.par_chunks_mut(BATCH), space.stations.par_chunks(BATCH), end.par_chunks(BATCH));
        batches.into_par_iter().for_each(|(steps, stations, end)| {
            let starts =
                Vec::from_iter(stations.iter().map(|at| (at.triangle, at.position(&space.mesh))));
            let slopes_at = |lane: usize, step: &dyn Fn(usize) -> Complex64| {
                let foot = |(k, &(triangle, from)): (usize, &(usize, Complex64))| {
                    self.step(triangle, [from, from + step(k)])
                };
                let found =
                    values_at(degree, powers, &Vec::from_iter(starts.iter().enumerate().map(foot)));
                Vec::from_iter(
                    found
                        .iter()
                        .map(|values| -reach * Complex64::new(values[lane], values[lane + 1])),
                )
            };
            let first = |k: usize| -reach * complex(end[k]);
            let second = slopes_at(2 * CARRIED, &|k| 0.5 * first(k));
            let third = slopes_at(0, &|k| 2.0 * second[k] - first(k));
            for (k, step) in steps.iter_mut().enumerate() {
                let sum = (first(k) + 4.0 * second[k] + third[k]) / 6.0;
                *step = [sum.re, sum.im];
            }
        });
        steps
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
        let (degree, count) = (space.element.degree, space.element.node_count());
        let powers: Vec<Powers> = space.by_triangle(|triangle| {
            let mut values = vec![[0.0; LANES]; count];
            for (slot, field) in fields.iter().enumerate().chain([(CARRIED, middle)]) {
                for (lanes, &node) in values.iter_mut().zip(space.part(&space.numbers, triangle)) {
                    lanes[2 * slot..][..2].copy_from_slice(&field[node]);
                }
            }
            let series = lane_product(&space.shapes[triangle].to_modes, &values);
            [lane_product(&space.element.to_powers, &series)]
        });
        let steps = self.steps_back(space, &powers, end, time_step / space.walls().frame.scale);
        let of_triangle = |(own, measure): (usize, &Arc<Measure>)| {
            let at_nodes =
                Vec::from_iter(space.part(&space.numbers, own).iter().map(|&node| steps[node]));
            let steps = small_product(measure.to_points.as_ref(), rows(&at_nodes));
            let ([a, b, c], mut missed) = (space.mesh.points(own), Vec::new());
            let foot = |(k, (&[xi, eta], step)): (usize, (&Place, [f64; 2]))| {
                let (from, step) = (a + (b - a) * xi + (c - a) * eta, complex(step));
                let cell = &self.cells[own];
                if cell.holds(from + step) {
                    return (own, cell.place(from + step));
                }
                let (triangle, end) = self.walk(own, [from, from + step]);
                // Values from beyond an inlet would come back in, and grow at each step.
                let end = self.cells[triangle].confined(end);
                if end != from + step {
                    let went = modulus(end - from).max(0.02 * modulus(step) + 1e-100);
                    missed.push((k, modulus(from + step - end) / went));
                }
                (triangle, self.cells[triangle].place(end))
            };
            let feet =
                Vec::from_iter(measure.places.iter().zip(vectors(steps)).enumerate().map(foot));
            let found = values_at(degree, &powers, &feet);
            let starts = Vec::from_iter(missed.iter().map(|&(k, _)| (own, measure.places[k])));
            let loss = |(&(k, share), start): (&(usize, f64), [f64; LANES])| {
                share * modulus(Complex64::new(found[k][0] - start[0], found[k][1] - start[1]))
            };
            let loss: f64 = missed.iter().zip(values_at(degree, &powers, &starts)).map(loss).sum();
            (lane_product(&measure.fit, &found), loss / feet.len() as f64)
        };
        let (values, losses): (Vec<_>, _) =
            space.measures().par_iter().enumerate().with_min_len(4).map(of_triangle).unzip();
        // Jumps would grow, since the rule hardly sees the thin strips that come in across the sides.
        let values = space.continuous(&values.concat());
        let field =
            |k: usize| values.iter().map(|lanes| [lanes[2 * k], lanes[2 * k + 1]]).collect();
        Carried { fields: (0..fields.len()).map(field).collect(), losses }
    }
}

/// The values of their triangles' polynomials at some places, by Horner's rule.
fn values_at(degree: usize, powers: &[Powers], places: &[(usize, Place)]) -> Vec<[f64; LANES]> {
    /// The sums at so many places do not wait for one another.
    const GROUP: usize = 4;
    let mut values = vec![[0.0; LANES]; places.len().next_multiple_of(GROUP)];
    vectorised!(simd => for (places, values) in places.chunks(GROUP).zip(values.chunks_mut(GROUP)) {
        let zeros = [splat(simd, 0.0); GROUP];
        let (mut own, mut xi, mut eta, mut sums) = ([&powers[0][..]; GROUP], zeros, [0.0; GROUP], zeros);
        for k in 0..GROUP {
            let (triangle, place) = places[k.min(places.len() - 1)];
            own[k] = &powers[triangle][..basis::count(degree)];
            (xi[k], eta[k]) = (splat(simd, place[0] - MIDDLE), place[1] - MIDDLE);
        }
        for row in 0..=degree {
            let (terms, mut inner) = (basis::count(row) - row - 1..basis::count(row), zeros);
            let rows = [&own[0][terms.clone()], &own[1][terms.clone()], &own[2][terms.clone()], &own[3][terms]];
            for term in 0..rows[0].len() {
                for k in 0..GROUP {
                    inner[k] = inner[k].mul_add(xi[k], load(simd, &rows[k][term], 0));
                }
            }
            for k in 0..GROUP {
                sums[k] = sums[k].mul_add(eta[k], inner[k]);
            }
        }
        for k in 0..GROUP {
            store(sums[k], &mut values[k], 0);
        }
    });
    values.truncate(places.len());
    values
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
        // The formula shortens each radius by θ⁴/24, and z⁵ by five times that.
        assert!(errors.fold(0.0, f64::max) < 6.0 * angle.powi(4) / 24.0);
    }
}
