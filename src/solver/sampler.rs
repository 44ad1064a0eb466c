//! Turns data of any kind into ∇u on the walls.

use num_complex::Complex64;
use rayon::prelude::*;

use super::data::{Background, Condition, Data, Wall};
use super::{along, largest};
use crate::error::require;
use crate::geometry::legendre::{self, FORMULA_NOISE, GAUSS, ORDER};
use crate::geometry::{Fit, Mesh, Span, Walls, modulus};
use crate::{Error, Result};

pub(super) struct Sampler<'a> {
    /// For each segment, its data, and for clamped data a fit of u. A fit to the whole segment can
    /// be differentiated without the loss that short panels would bring.
    segments: Vec<(&'a Condition<'a>, Option<Fit>)>,
    /// ∇u at infinity.
    pub(super) uniform: Complex64,
    /// Whether some data are tied to the present nodes.
    pub(super) at_nodes: bool,
    background: Option<&'a Background<'a>>,
    least_speed: f64,
}

/// The data on one mesh.
pub(super) struct Samples {
    /// ∇u at the nodes.
    pub(super) gradient: Vec<Complex64>,
    /// U, the largest speed.
    pub(super) speed: f64,
    /// For each panel, the error of interpolating `gradient`, over U.
    pub(super) tails: Vec<f64>,
    /// For each boundary, a panel and the value of u at its middle, if the data give it.
    pub(super) streams: Vec<Option<(usize, f64)>>,
    /// For each boundary, the mean speed through it of the background flow, which ought to be zero.
    leaks: Vec<f64>,
}

/// The point of the true curve at ξ on a span.
pub(super) fn wall(walls: &Walls, span: &Span, xi: f64) -> Wall {
    wall_from(walls, span, walls.point_and_tangent(span, xi))
}

pub(super) fn wall_at_node(mesh: &Mesh, node: usize) -> Wall {
    wall_from(&mesh.walls, &mesh.panels[node / ORDER].span, mesh.true_nodes()[node])
}

fn wall_from(walls: &Walls, span: &Span, [point, tangent]: [Complex64; 2]) -> Wall {
    Wall {
        x: point.re,
        y: point.im,
        normal: [tangent.im, -tangent.re],
        boundary: span.boundary,
        piece: walls.segments[span.segment].piece,
    }
}

fn from_velocity([vx, vy]: [f64; 2]) -> Complex64 {
    Complex64::new(-vy, vx)
}

impl<'a> Sampler<'a> {
    pub(super) fn new(data: &'a Data<'a>, mesh: &Mesh, lambda: f64) -> Result<Self> {
        let walls = &*mesh.walls;
        data.check_places(walls.loops.len(), &|boundary, piece| {
            walls.segments[walls.loops[boundary].clone()].iter().any(|part| part.piece == piece)
        })?;
        let uniform = from_velocity(data.far_field);
        require!(
            uniform == Complex64::ZERO || walls.exterior,
            "a far field needs an exterior domain"
        );
        require!(
            uniform == Complex64::ZERO || lambda > 0.0,
            "at lambda = 0 no flow past a body tends to a given far field (Stokes's paradox); use a \
             positive lambda, or enclose the body in a wall"
        );
        let wholes = walls.loops.iter().enumerate().flat_map(|(boundary, segments)| {
            segments.clone().map(move |segment| Span::whole(boundary, segment))
        });
        let prepare = |span: Span| {
            let condition = data.condition(span.boundary, walls.segments[span.segment].piece);
            let fit = match condition {
                Condition::Clamped(values) => {
                    let fit =
                        Fit::new(|t| values(wall(walls, &span, 2.0 * t - 1.0))[0].into(), 0.0, 1.0);
                    let cause = |error| {
                        format!(
                            "the clamped u on boundary {} must be finite and smooth: {error}",
                            span.boundary
                        )
                    };
                    Some(fit.map_err(|error| Error::Input(cause(error)))?)
                }
                Condition::AtNodes(values) => {
                    let (given, nodes) = (values.len(), mesh.node_count());
                    require!(given == nodes, "{given} velocities were given for {nodes} nodes");
                    None
                }
                _ => None,
            };
            Ok((condition, fit))
        };
        let segments: Vec<_> = wholes.map(prepare).collect::<Result<_>>()?;
        let at_nodes =
            segments.iter().any(|(condition, _)| matches!(condition, Condition::AtNodes(_)));
        Ok(Self {
            segments,
            uniform,
            at_nodes,
            background: data.background.as_ref(),
            least_speed: data.least_speed,
        })
    }

    /// ∇u at ξ on a panel, which is the panel's node `node` if that is given.
    fn gradient(
        &self,
        mesh: &Mesh,
        panel: usize,
        xi: f64,
        node: Option<usize>,
    ) -> Result<Complex64> {
        let span = &mesh.panels[panel].span;
        let (condition, fit) = &self.segments[span.segment];
        let at = || match node {
            Some(node) => wall_at_node(mesh, ORDER * panel + node),
            None => wall(&mesh.walls, span, xi),
        };
        let in_frame = |wall: Wall, normal, tangential| {
            Complex64::new(normal, tangential) * Complex64::new(wall.normal[0], wall.normal[1])
        };
        let gradient = match condition {
            Condition::Velocity(velocity) => from_velocity(velocity(at())),
            Condition::Gradient(values) | Condition::Clamped(values) => {
                let (wall, t) = (at(), span.parameter(xi));
                let [first, second] = values(wall);
                match fit {
                    Some(fit) => in_frame(
                        wall,
                        second,
                        fit.derivative(t).re
                            / modulus(mesh.walls.segments[span.segment].derivative(t)),
                    ),
                    None => in_frame(wall, first, second),
                }
            }
            Condition::Exact(field) => {
                let wall = at();
                let [_, along_x, along_y, ..] = field.derivatives([wall.x, wall.y]);
                Complex64::new(along_x, along_y)
            }
            Condition::AtNodes(velocities) => {
                let at_node = |j: usize| from_velocity(velocities[ORDER * panel + j]);
                let between = || {
                    legendre::value(
                        &legendre::coefficients(&std::array::from_fn::<_, ORDER, _>(at_node)),
                        xi,
                    )
                };
                node.map_or_else(between, at_node)
            }
        };
        require!(
            gradient.l1_norm() < 1e150,
            "the data on boundary {} are not finite (or are above 1e150) at {}",
            span.boundary,
            mesh.walls.frame.place(mesh.panels[panel].point(xi))
        );
        Ok(gradient)
    }

    /// u at the middle of a panel, in the mesh's units, if the data give it.
    pub(super) fn stream(&self, mesh: &Mesh, panel: usize) -> Option<f64> {
        let span = &mesh.panels[panel].span;
        let at = || wall(&mesh.walls, span, 0.0);
        let value = match self.segments[span.segment].0 {
            Condition::Clamped(values) => values(at())[0],
            Condition::Exact(field) => field.derivatives([at().x, at().y])[0],
            _ => return None,
        };
        Some(value / mesh.walls.frame.scale)
    }

    pub(super) fn sample(&self, mesh: &Mesh) -> Result<Samples> {
        let on_panel = |(panel, values): (usize, &mut [Complex64])| {
            for (node, value) in values.iter_mut().enumerate() {
                *value = self.gradient(mesh, panel, GAUSS.nodes[node], Some(node))?;
            }
            Ok::<_, Error>(())
        };
        let mut gradient = vec![Complex64::ZERO; mesh.node_count()];
        let panels = gradient.par_chunks_mut(ORDER).enumerate().with_min_len(32);
        panels.map(on_panel).find_first(Result::is_err).transpose()?;
        let streams: Vec<_> = (mesh.loops.iter())
            .map(|panels| {
                let mut regular = panels.clone().filter(|&panel| !mesh.touches_corner(panel));
                regular.find_map(|panel| Some((panel, self.stream(mesh, panel)?)))
            })
            .collect();
        let values = || streams.iter().flatten().map(|(_, value)| *value);
        require!(values().all(f64::is_finite), "the clamped u is not finite");
        // Walls at rest with different values of u also drive a flow.
        let drop = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        let speed = largest(&gradient)
            .max(self.uniform.norm())
            .max(drop / mesh.walls.size)
            .max(self.least_speed);
        let mut tails = tails(&gradient, speed, FORMULA_NOISE);
        add_gaps(mesh, &gradient, speed, &mut tails);
        Ok(Samples { tails, gradient, speed, streams, leaks: Vec::new() })
    }

    /// u, in the mesh's units, and ∇u of the background flow.
    fn background(&self, mesh: &Mesh, panel: usize, xi: f64) -> (f64, Complex64) {
        let (walls, span) = (&mesh.walls, &mesh.panels[panel].span);
        let [u, along_x, along_y] = self.background.map_or([0.0; 3], |flow| {
            flow(walls.frame.outward(walls.point(span.segment, span.parameter(xi))))
        });
        (u / walls.frame.scale, Complex64::new(along_x, along_y))
    }

    pub(super) fn subtract_background(&self, mesh: &Mesh, samples: &mut Samples) -> Result<()> {
        if self.background.is_none() {
            return Ok(());
        }
        let at_node =
            |node: usize| self.background(mesh, node / ORDER, GAUSS.nodes[node % ORDER]).1;
        let known: Vec<Complex64> =
            (0..mesh.node_count()).into_par_iter().with_min_len(256).map(at_node).collect();
        require!(
            known.iter().all(|value| value.is_finite()),
            "the forced flow is not finite on the walls"
        );
        samples.speed = samples.speed.max(largest(&known));
        for boundary in 0..mesh.loops.len() {
            let leak = flux(mesh, &known, boundary) / mesh.length_of(boundary);
            for node in mesh.nodes_of(boundary) {
                samples.gradient[node] -=
                    known[node] - mesh.element(node) * (leak / mesh.weight(node));
            }
            samples.leaks.push(leak);
        }
        for (panel, value) in samples.streams.iter_mut().flatten() {
            *value -= self.background(mesh, *panel, 0.0).0;
        }
        Ok(())
    }

    /// What the solution must be between the nodes of `samples`.
    pub(super) fn between_nodes(
        &self,
        mesh: &Mesh,
        samples: &Samples,
        panel: usize,
        xi: f64,
    ) -> Result<Complex64> {
        let gradient = self.gradient(mesh, panel, xi, None)?;
        Ok(samples.leaks.get(mesh.panels[panel].span.boundary).map_or(gradient, |leak| {
            gradient - self.background(mesh, panel, xi).1
                + Complex64::I * mesh.panels[panel].normal(xi) * leak
        }))
    }
}

/// ∮ v·ν ds = ∮ du, from ∇u at the nodes.
pub(super) fn flux(mesh: &Mesh, gradient: &[Complex64], boundary: usize) -> f64 {
    mesh.nodes_of(boundary).map(|node| along(gradient[node], mesh.element(node))).sum()
}

/// For each panel, the error of interpolating values at its nodes, over `speed`.
pub(super) fn tails(values: &[Complex64], speed: f64, noise: f64) -> Vec<f64> {
    let size = (largest(values) / speed).max(1.0);
    let tail = |values: &[Complex64]| {
        legendre::tail(&legendre::coefficients(values).map(|c| c / speed), size, noise)
    };
    values.par_chunks(ORDER).with_min_len(256).map(tail).collect()
}

/// A jump or a kink beyond a panel's last node leaves no tail, but a gap at the joint.
fn add_gaps(mesh: &Mesh, values: &[Complex64], speed: f64, tails: &mut [f64]) {
    let [to_start, to_end] = [-1.0, 1.0].map(legendre::interpolation_weights);
    let at = |panel: usize, weights: &[f64]| {
        legendre::dot(&values[ORDER * panel..][..ORDER], weights) / speed
    };
    let own = tails.to_vec();
    for panel in (0..own.len()).filter(|&panel| !mesh.starts_at_corner(panel)) {
        let previous = mesh.step(panel, -1);
        let gap = modulus(at(panel, &to_start) - at(previous, &to_end));
        if gap > 10.0 * (own[panel] + own[previous] + FORMULA_NOISE) {
            (tails[panel], tails[previous]) = (tails[panel].max(gap), tails[previous].max(gap));
        }
    }
}
