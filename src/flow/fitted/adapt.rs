//! The first triangles on a domain, where they fall short, and how they are refined.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::basis;
use super::element::HIGHEST_DEGREE;
use super::space::Space;
use crate::Result;
use crate::flow::field::{Field, combine, sample};
use crate::flow::survey::Survey;
use crate::geometry::modulus;
use crate::geometry::triangles::{Corner, Outline, Triangulation};
use crate::progress::Monitor;
use crate::solver::{Formulation, Singularity};

/// Refinement stops short of so many nodes, whose weights take about a gigabyte.
pub(super) const MOST_NODES: usize = 200_000;
/// Points across the domain at which a force is probed for detail that the nodes miss.
const PROBES: f64 = 256.0;
/// The least and the most that one degree more is trusted to gain.
const DECAYS: [f64; 2] = [2.5, 5.0];
/// What it gains where eddies are barely resolved. At a corner it gains next to nothing.
const LEAST_DECAY: f64 = 1.5;

/// The degree at which a smooth flow meets a tolerance at about the least cost.
pub(in crate::flow) fn degree_for(tolerance: f64) -> usize {
    ((3.4 - 0.7 * tolerance.log10()).round() as usize).clamp(5, HIGHEST_DEGREE)
}

/// What all triangulations of a domain share, for sums of this precision.
pub(super) fn outline(survey: &Survey, precision: f64) -> Arc<Outline> {
    let mesh = &survey.mesh;
    let corner = |Singularity { panel, radius, .. }| Corner {
        segment: mesh.panels[panel].span.segment,
        point: mesh.panels[panel].start,
        angle: mesh.opening_angle(panel),
        radius,
    };
    let corners = Singularity::corners(mesh, &Formulation::of_velocities(&mesh.walls));
    let (corners, tolerance) =
        (corners.into_iter().map(corner).collect(), precision.clamp(1e-14, 1e-10));
    Arc::new(Outline { walls: mesh.walls.clone(), corners, tolerance })
}

impl Space {
    /// Triangles whose nodes are about `spacing` apart, and closer by `grading` at the corners.
    pub(in crate::flow) fn even(
        survey: &Survey,
        (spacing, grading): (f64, f64),
        degree: usize,
        tolerance: f64,
    ) -> Result<Arc<Self>> {
        crate::error::require!(
            spacing > 0.0 && spacing.is_finite(),
            "the spacing must be positive and finite, not {spacing}"
        );
        let nodes = survey.area() / (spacing * spacing);
        crate::error::check_memory(6e3 * nodes, "the triangles", super::FEWER_TRIANGLES)?;
        let size = 0.8 * degree as f64 * spacing / survey.mesh.walls.frame.scale;
        let mesh = Triangulation::new(outline(survey, 1e-3 * tolerance), size, size / grading)?;
        Ok(Arc::new(Self::new(Arc::new(mesh), degree)))
    }

    /// For each triangle, the root mean square of what its highest degree adds to a broken field.
    pub(super) fn defects(&self, broken: &Field) -> Vec<f64> {
        self.sizes(&combine([(1.0, broken), (-1.0, &self.lowered(broken))]))
    }

    /// For each triangle, the root mean square of a broken field.
    pub(super) fn sizes(&self, broken: &Field) -> Vec<f64> {
        let size = |part: &[[f64; 2]]| {
            (part.iter().map(|[x, y]| x * x + y * y).sum::<f64>() / part.len() as f64).sqrt()
        };
        broken.chunks(self.element.node_count()).map(size).collect()
    }

    /// For each triangle, what an error in it counts for: one, but less within a corner's exempt
    /// radius, since the flow that it drives falls off as a power of the distance.
    pub(super) fn weights(&self) -> Vec<f64> {
        self.by_triangle(|triangle| {
            let weight = |corner: &Corner| {
                let reach = self.mesh.points(triangle).map(|point| modulus(point - corner.point));
                let share = reach.into_iter().fold(0.0, f64::max) / corner.radius;
                if share < 1.0 {
                    0.25 * share.powf((PI / corner.angle).clamp(0.5, 2.0))
                } else {
                    1.0
                }
            };
            [self.mesh.outline.corners.iter().map(weight).fold(1.0, f64::min)]
        })
    }

    /// The wave number of a triangle's highest degree, in the user's units.
    pub(super) fn wave_number(&self, triangle: usize) -> f64 {
        2.5 * self.element.degree as f64 / (self.mesh.diameter(triangle) * self.walls().frame.scale)
    }

    /// The middle of the triangle whose error is the greatest, in the user's units.
    pub(super) fn worst(&self, errors: &[f64]) -> [f64; 2] {
        let worst = (0..errors.len()).max_by(|&a, &b| errors[a].total_cmp(&errors[b]));
        self.walls().frame.outward(self.mesh.centroid(worst.unwrap_or(0)))
    }

    /// Triangles on which these errors should fall below the goal; `None` if there can be no finer.
    pub(super) fn refined(
        &self,
        errors: &[f64],
        goal: f64,
        degree: usize,
    ) -> Result<Option<Arc<Self>>> {
        let gain = LEAST_DECAY.powi(degree as i32 - self.element.degree as i32);
        let at_degree = |(triangle, error): (usize, &f64)| match self.is_at_corner(triangle) {
            true => *error,
            false => error / gain,
        };
        self.shrunk(&Vec::from_iter(errors.iter().enumerate().map(at_degree)), goal, degree)
    }

    /// The same, with the gain of a higher degree foretold by how the series of a broken field decays:
    /// geometrically, but at a corner as a power of the degree.
    pub(super) fn refined_for(
        &self,
        broken: &Field,
        (errors, goal): (&[f64], f64),
        degree: usize,
    ) -> Result<Option<Arc<Self>>> {
        let own = self.element.degree;
        let at_degree = |triangle: usize| {
            let series = self.series(broken, triangle);
            // Degrees are taken by pairs, since symmetry may leave out every other one.
            let [lower, upper] = [own - 2, own].map(|top| {
                let first = basis::count(top - 2);
                series.subrows(first, basis::count(top) - first).norm_l2()
            });
            let rate = (lower / upper.max(f64::MIN_POSITIVE)).sqrt();
            let stride = |from: usize, to: usize| ((to as f64 + 0.5) / (from as f64 + 0.5)).ln();
            let gain = match self.is_at_corner(triangle) {
                true => rate
                    .clamp(1.0, DECAYS[1])
                    .powf(2.0 * stride(own, degree) / stride(own - 2, own)),
                false => rate.clamp(DECAYS[0], DECAYS[1]).powi(degree as i32 - own as i32),
            };
            [errors[triangle] / gain]
        };
        self.shrunk(&self.by_triangle(at_degree), goal, degree)
    }

    fn is_at_corner(&self, triangle: usize) -> bool {
        self.mesh.corners_of(triangle).next().is_some()
    }

    /// The same for the errors that these triangles would have at the new degree.
    fn shrunk(&self, errors: &[f64], goal: f64, degree: usize) -> Result<Option<Arc<Self>>> {
        let factor = |(triangle, &error): (usize, &f64)| match self.is_at_corner(triangle) {
            true if error > goal => (goal / error).sqrt().clamp(1.0 / 16.0, 0.7),
            false if error > goal => (goal / error).powf(1.0 / (degree + 1) as f64).clamp(0.4, 0.8),
            _ => 1.0,
        };
        let factors: Vec<f64> = errors.iter().enumerate().map(factor).collect();
        let mesh = self.mesh.refined(&factors)?;
        let is_new =
            mesh.vertices.len() > self.mesh.vertices.len() || degree != self.element.degree;
        let fits = mesh.triangles.len() * degree * degree <= 2 * MOST_NODES;
        Ok((is_new && fits).then(|| Arc::new(Self::new(Arc::new(mesh), degree))))
    }

    /// What errors on these triangles would be on finer ones.
    pub(super) fn errors_on(&self, finer: &Self, errors: &[f64]) -> Vec<f64> {
        finer.by_triangle(|triangle| {
            let error = |coarse: usize| {
                let shrinking = finer.mesh.diameter(triangle) / self.mesh.diameter(coarse);
                errors[coarse] * shrinking.min(1.0).powi(self.element.degree as i32)
            };
            [self.mesh.locate(finer.mesh.centroid(triangle)).map_or(0.0, error)]
        })
    }

    /// For each triangle, the most by which a function differs from its interpolant on a lattice.
    fn misses(&self, broken: &Field, function: &(dyn Fn([f64; 2]) -> [f64; 2] + Sync)) -> Vec<f64> {
        let area: f64 = (0..self.shapes.len()).map(|triangle| self.mesh.area(triangle)).sum();
        let of_triangle = |triangle: usize| {
            let steps = (PROBES * (2.0 * self.mesh.area(triangle) / area).sqrt()) as usize;
            let (series, [a, b, c]) = (self.series(broken, triangle), self.mesh.points(triangle));
            let share = |step: usize| (step as f64 + 1.0 / 3.0) / steps as f64;
            let row =
                |j: usize| (0..steps - j).map(move |i| a + (b - a) * share(i) + (c - a) * share(j));
            let miss = |point: Complex64| {
                let given = function(self.walls().frame.outward(point));
                let found = self.value(&series, triangle, point);
                (given[0] - found[0]).hypot(given[1] - found[1])
            };
            let inside = (0..steps).flat_map(row).filter(|&at| self.mesh.depth(triangle, at) > 0.0);
            inside.map(miss).fold(0.0, f64::max)
        };
        (0..self.shapes.len()).into_par_iter().map(of_triangle).collect()
    }

    /// Refines until each triangle misses no more of a function than is `allowed` there, given the
    /// space, the function's broken values and the triangle.
    pub(in crate::flow) fn resolving(
        mut self: Arc<Self>,
        (name, function): (&str, &(dyn Fn([f64; 2]) -> [f64; 2] + Sync)),
        allowed: impl Fn(&Self, &Field) -> Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Arc<Self>> {
        loop {
            monitor.report("refining", 0.0)?;
            let values = self.sampled(name, function)?;
            let missed = self.defects(&values).into_iter().zip(self.misses(&values, function));
            let relative = missed.zip(allowed(&self, &values)).zip(self.weights());
            let errors: Vec<f64> = relative
                .map(|(((defect, miss), most), weight)| weight * defect.max(0.3 * miss) / most)
                .collect();
            if errors.iter().all(|&error| error <= 1.0 || error.is_nan()) {
                return Ok(self);
            }
            match self.refined(&errors, 0.7, self.element.degree)? {
                Some(finer) => self = finer,
                None => return Ok(self),
            }
        }
    }

    /// A function as a broken field. It need have no value at a corner.
    pub(super) fn sampled(
        &self,
        name: &str,
        function: impl Fn([f64; 2]) -> [f64; 2] + Sync,
    ) -> Result<Field> {
        let corners = self.mesh.corner_at.iter().zip(&self.points).filter(|(at, _)| at.is_some());
        let corners: Vec<[f64; 2]> = corners.map(|(_, &point)| point).collect();
        let mut is_singular = std::sync::atomic::AtomicBool::new(false);
        let mut values = sample(name, &self.points, |point| match function(point) {
            [x, y] if !(x + y).is_finite() && corners.contains(&point) => {
                is_singular.store(true, std::sync::atomic::Ordering::Relaxed);
                [0.0; 2]
            }
            value => value,
        })?;
        if *is_singular.get_mut() {
            self.fill_corners(&mut values);
        }
        Ok(self.broken(&values))
    }
}
