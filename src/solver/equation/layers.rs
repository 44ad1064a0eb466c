//! A solution's representation, and its densities panel by panel.

use num_complex::Complex64;
use rayon::prelude::*;

use super::factored::interpolate;
use super::known::KnownFlow;
use super::physics::Physics;
use crate::geometry::Mesh;
use crate::geometry::legendre::{self, ORDER};
use crate::linear::dense::add_multiple;
use crate::quadrature::{CLOSING_DEGREE, PanelDensity};
use crate::solver::dot;

/// The unknowns of a solve: the layer potential of `density` and `charges`, plus a known flow.
#[derive(Clone)]
pub(crate) struct Layers {
    /// μ at the nodes of the system.
    pub(crate) density: Vec<Complex64>,
    /// q on each boundary.
    pub(crate) charges: Vec<f64>,
    pub(crate) known: KnownFlow,
    /// On each segment of a port with a given inflow, the pressure that drives it; elsewhere zero.
    pub(crate) pumps: Vec<f64>,
    /// Those of the free bodies, once there is a density.
    pub(crate) speeds: Vec<f64>,
}

impl Layers {
    /// No flow, and as yet no density.
    pub(crate) fn zero(mesh: &Mesh) -> Self {
        let (charges, pumps) = (vec![0.0; mesh.loops.len()], vec![0.0; mesh.walls.segments.len()]);
        Self {
            density: Vec::new(),
            charges,
            known: KnownFlow::default(),
            pumps,
            speeds: Vec::new(),
        }
    }

    /// Its density and its speeds alone, on other panels of the same walls: a start for GMRES.
    pub(crate) fn carried(&self, from: &Mesh, to: &Mesh) -> Self {
        let (density, speeds) = (interpolate(from, &self.density, to), self.speeds.clone());
        Self { density, speeds, ..Self::zero(to) }
    }

    pub(crate) fn add(&mut self, factor: f64, other: &Self) {
        self.density.iter_mut().zip(&other.density).for_each(|(sum, term)| *sum += factor * term);
        add_multiple(&mut self.charges, factor, &other.charges);
        add_multiple(&mut self.pumps, factor, &other.pumps);
        add_multiple(&mut self.speeds, factor, &other.speeds);
        self.known.add(factor, &other.known);
    }
}

/// The series of the integral along a panel, from its start, of a vector field given at its nodes.
pub(crate) fn line_integral(mesh: &Mesh, panel: usize, vectors: &[Complex64]) -> [f64; ORDER + 1] {
    let derivatives = &mesh.panels[panel].derivatives;
    let rates: [f64; ORDER] =
        std::array::from_fn(|j| dot(vectors[ORDER * panel + j], derivatives[j]));
    legendre::integral(&legendre::coefficients(&rates))
}

/// μ and σ₂ = ∫ b ds on each panel, made continuous from one panel to the next.
///
/// Polynomials on neighbouring panels disagree at their joint by about the tolerance, and the
/// Hessian beside the joint would divide that by the distance. Two terms on each close the gap,
/// of degrees high enough to leave its net force and flux as they were.
pub(crate) fn panel_densities(
    mesh: &Mesh,
    physics: &Physics,
    mu: &[Complex64],
    charges: &[f64],
) -> Vec<PanelDensity> {
    let on_panel = |panel: usize| {
        let (boundary, nodes) = (mesh.panels[panel].span.boundary, &mu[ORDER * panel..][..ORDER]);
        let (series, weights) =
            (legendre::coefficients(nodes), physics.weights(&mesh.panels[panel]));
        let sigma = line_integral(mesh, panel, mu).map(|term| weights.double * term);
        let density = PanelDensity {
            values: [
                std::array::from_fn(|j| nodes[j].re),
                std::array::from_fn(|j| nodes[j].im),
                [0.0; ORDER],
            ],
            // P₁₆ vanishes at the nodes.
            series: [series.map(|c| c.re), series.map(|c| c.im), std::array::from_fn(|k| sigma[k])],
            closing: Default::default(),
            charge: charges[boundary],
            weights,
        };
        (density, sigma.iter().sum::<f64>())
    };
    let (mut densities, rises): (Vec<_>, Vec<_>) =
        (0..mesh.panels.len()).into_par_iter().with_min_len(32).map(on_panel).unzip();
    for (boundary, panels) in mesh.loops.iter().enumerate() {
        // Without a net flux σ₂ closes, but for the tolerance; with one, u is not reported.
        let drift = rises[panels.clone()].iter().sum::<f64>() / mesh.length_of(boundary);
        let mut sigma = 0.0;
        for panel in panels.clone() {
            let (series, excess) =
                (&mut densities[panel].series[2], drift * mesh.panels[panel].length);
            series[0] += sigma - 0.5 * excess;
            series[1] -= 0.5 * excess;
            sigma += rises[panel] - excess;
        }
    }
    let gap_before = |panel: usize| {
        let previous = mesh.step(panel, -1);
        let smooth = !mesh.touches_corner(panel) && !mesh.touches_corner(previous);
        [0, 1, 2].map(|part| {
            let start: f64 =
                densities[panel].series[part].chunks(2).map(|pair| pair[0] - pair[1]).sum();
            if smooth { start - densities[previous].series[part].iter().sum::<f64>() } else { 0.0 }
        })
    };
    let gaps: Vec<[f64; 3]> =
        (0..mesh.panels.len()).into_par_iter().with_min_len(256).map(gap_before).collect();
    densities.par_iter_mut().enumerate().with_min_len(256).for_each(|(panel, density)| {
        density.values[2] = legendre::values(&density.series[2]);
        for (part, series) in density.series.iter_mut().enumerate() {
            let (start, end) = (-0.5 * gaps[panel][part], 0.5 * gaps[mesh.step(panel, 1)][part]);
            let closing = [0.5 * (end + start), 0.5 * (end - start)];
            series[CLOSING_DEGREE] += closing[0];
            series[CLOSING_DEGREE + 1] += closing[1];
            if let Some(kept) = density.closing.get_mut(part) {
                *kept = closing;
            }
        }
    });
    densities
}
