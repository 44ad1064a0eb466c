//! All that one mesh determines, and so all that solves with new data share.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;

use super::builder::{Method, Settings};
use super::check::Checker;
use super::corner::Compression;
use super::evaluator::Evaluator;
use super::layers::{Layers, panel_densities};
use super::operator::{Corner, Operator};
use super::physics::Physics;
use super::system::System;
use crate::Result;
use crate::error::check_memory;
use crate::geometry::Mesh;
use crate::geometry::legendre::ORDER;
use crate::quadrature::PanelDensity;

pub(super) struct Discretisation {
    /// The mesh of the linear system.
    pub(super) mesh: Arc<Mesh>,
    /// The mesh on which fields are evaluated: the same, but graded towards corners.
    pub(super) fine: Arc<Mesh>,
    /// The first fine panel of each coarse one, and then their number.
    pub(super) first_fine: Vec<usize>,
    pub(super) physics: Physics,
    pub(super) system: System,
    pub(super) checker: Checker,
    /// The flows with walls at rest that a charge on each boundary drives, then a unit ∇u at
    /// infinity along x and along y.
    pub(super) modes: Vec<OnceLock<Layers>>,
    /// At the nodes of `fine`, with the true kernel and with that of Stokes flow.
    pub(super) on_walls: OnceLock<[Evaluator; 2]>,
}

impl Discretisation {
    /// What `coarser` learnt, and the corners that it shares with `mesh`, are kept.
    pub(super) fn new(
        mesh: Arc<Mesh>,
        settings: &Settings,
        coarser: Option<&Self>,
    ) -> Result<Self> {
        let physics = Physics::new(&mesh, settings.lambda)?;
        let corners = compress_corners(&mesh, &physics, settings, coarser)?;
        let (fine, first_fine) = graded_to_corners(&mesh, &corners)?;
        settings.monitor.report("quadrature", 0.0)?;
        let operator = Operator::new(mesh.clone(), physics.clone(), corners);
        let coarser = coarser.map(|coarser| &coarser.system);
        let system = System::new(operator, settings.method, coarser, &settings.monitor)?;
        let checker = Checker::new(&fine, &first_fine, &physics);
        // Beside GMRES the check costs little as it is.
        if system.method == Method::Direct {
            checker.prepare();
        }
        Ok(Self {
            system,
            checker,
            modes: (0..mesh.loops.len() + 2).map(|_| OnceLock::new()).collect(),
            on_walls: OnceLock::new(),
            mesh,
            fine,
            first_fine,
            physics,
        })
    }

    /// μ at the nodes of the fine mesh.
    pub(super) fn fine_density<'a>(&self, coarse: &'a [Complex64]) -> Cow<'a, [Complex64]> {
        let corners = &self.system.operator.corners;
        if corners.is_empty() {
            return coarse.into();
        }
        let mut fine = vec![Complex64::ZERO; self.fine.node_count()];
        for (values, first) in coarse.chunks(ORDER).zip(&self.first_fine) {
            fine[ORDER * first..][..ORDER].copy_from_slice(values);
        }
        let rebuild = |(zone, compression): &Corner| {
            let values = zone.iter().flat_map(|panel| &coarse[ORDER * panel..][..ORDER]);
            compression.fine_density(&values.flat_map(|mu| [mu.re, mu.im]).collect::<Vec<_>>())
        };
        for ((zone, _), sides) in
            corners.iter().zip(corners.par_iter().map(rebuild).collect::<Vec<_>>())
        {
            for (panel, side) in zone[1..3].iter().zip(sides) {
                for (mu, &[re, im]) in
                    fine[ORDER * self.first_fine[*panel]..].iter_mut().zip(side.as_chunks().0)
                {
                    *mu = Complex64::new(re, im);
                }
            }
        }
        fine.into()
    }

    pub(super) fn densities(&self, layers: &Layers) -> Vec<PanelDensity> {
        panel_densities(
            &self.fine,
            &self.physics,
            &self.fine_density(&layers.density),
            &layers.charges,
        )
    }
}

fn compress_corners(
    mesh: &Mesh,
    physics: &Physics,
    settings: &Settings,
    coarser: Option<&Discretisation>,
) -> Result<Vec<Corner>> {
    let zones: Vec<[usize; 4]> = mesh.corner_zones().collect();
    // A corner keeps about two megabytes.
    let what = format!("{} corners", zones.len());
    check_memory(
        2e6 * zones.len() as f64,
        &what,
        "use a spline, or an outline with fewer vertices",
    )?;
    let mut corners = Vec::with_capacity(zones.len());
    for batch in zones.chunks(64) {
        settings.monitor.report("corners", corners.len() as f64 / zones.len() as f64)?;
        let compress = |(index, &zone): (usize, &[usize; 4])| {
            let earlier = coarser
                .filter(|coarser| coarser.mesh.precision == mesh.precision)
                .map(|coarser| &coarser.system.operator.corners[corners.len() + index].1);
            match earlier
                .filter(|earlier| earlier.spans == zone.map(|panel| mesh.panels[panel].span))
            {
                Some(earlier) => Ok((zone, earlier.clone())),
                None => Ok((zone, Arc::new(Compression::new(mesh, physics, zone)?))),
            }
        };
        let compressed: Result<Vec<Corner>> =
            batch.par_iter().enumerate().with_max_len(1).map(compress).collect();
        corners.extend(compressed?);
    }
    Ok(corners)
}

fn graded_to_corners(mesh: &Arc<Mesh>, corners: &[Corner]) -> Result<(Arc<Mesh>, Vec<usize>)> {
    if corners.is_empty() {
        return Ok((mesh.clone(), (0..=mesh.panels.len()).collect()));
    }
    let mut parts: Vec<_> = mesh.panels.iter().map(|panel| vec![panel.span]).collect();
    for (zone, compression) in corners {
        [parts[zone[1]], parts[zone[2]]] = compression.fine_spans();
    }
    let mut first_fine = vec![0];
    for part in &parts {
        first_fine.push(first_fine[first_fine.len() - 1] + part.len());
    }
    let fine = mesh.with_spans(&parts.concat())?;
    Ok((Arc::new(fine), first_fine))
}
