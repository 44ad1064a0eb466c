//! Flows in closed form, with their vorticity and pressure.

use std::f64::consts::TAU;

use bie_solve::{ExactField, Source};
use num_complex::Complex64;

/// A flow at one point. Vectors are complex numbers.
#[derive(Clone, Copy, Default)]
pub struct State {
    pub velocity: Complex64,
    /// σ_xx + p + iσ_xy, where the flow gives it.
    pub strain: Option<Complex64>,
    pub vorticity: f64,
    pub pressure: f64,
}

pub type Flow = Box<dyn Fn(Complex64) -> State + Send + Sync>;

/// Dipoles and quadrupoles of G. (Δ − λ²)u − ip is the same sum of derivatives of ln z/(2π).
pub fn sources(lambda: f64, sources: Vec<Source>) -> Flow {
    let field = ExactField::new(lambda, &sources).unwrap();
    Box::new(move |z| {
        let [_, ux, uy, xx, xy, yy] = field.derivatives([z.re, z.im]);
        let analytic = sources.iter().map(|source| {
            let (r, [q11, q12, q22]) =
                (z - Complex64::new(source.at[0], source.at[1]), source.quadrupole);
            -Complex64::new(source.dipole[0], source.dipole[1]) / r
                - Complex64::new(q11 - q22, q12) / (r * r)
        });
        State {
            velocity: Complex64::new(uy, -ux),
            strain: Some(Complex64::new(2.0 * xy, yy - xx)),
            vorticity: -(xx + yy),
            pressure: -analytic.sum::<Complex64>().im / TAU,
        }
    })
}

/// The flow that a pressure drives along x between walls at y = ±`half`.
pub fn poiseuille(lambda: f64, half: f64) -> Flow {
    Box::new(move |z| {
        let y = z.im;
        // (1 − e^{−λd})/λ, which is d in Stokes flow.
        let rise = |d: f64| if lambda == 0.0 { d } else { -(-lambda * d).exp_m1() / lambda };
        let (near, scale) = ((-lambda * (half - y.abs())).exp(), rise(half).powi(2));
        let slope = -y.signum() * near * rise(2.0 * y.abs()) / scale;
        State {
            velocity: (rise(half - y) * rise(half + y) / scale).into(),
            strain: None,
            vorticity: -slope,
            pressure: -z.re * (1.0 + (-2.0 * lambda * half).exp()) / scale,
        }
    })
}

/// Poiseuille flow between walls with a slip length, which is the same flow plus a uniform one.
pub fn slipping(lambda: f64, half: f64, length: f64) -> Flow {
    let flow = poiseuille(lambda, half);
    let drift = length * flow(Complex64::new(0.0, half)).vorticity;
    Box::new(move |z| {
        let State { velocity, pressure, .. } = flow(z);
        State {
            velocity: velocity + drift,
            pressure: pressure - lambda * lambda * drift * z.re,
            ..flow(z)
        }
    })
}

/// Stokes flow that a pressure drives round a bend, between the radii e^{±δ}. It is cut along the
/// negative real axis.
pub fn dean(delta: f64) -> Flow {
    Box::new(move |z| {
        let (s, angle) = (z.norm().ln(), z.arg());
        let (even, odd) = (delta * delta.tanh(), delta / delta.tanh());
        let speed = s * s.exp() - even * s.cosh() - odd * s.sinh();
        let slope = (1.0 + s) * s.exp() - even * s.sinh() - odd * s.cosh();
        State {
            velocity: Complex64::I * z / z.norm() * speed / even,
            strain: None,
            vorticity: (slope + speed) / z.norm() / even,
            pressure: 2.0 * angle / even,
        }
    })
}

/// Stokes flow through the slit |x| < c in the wall y = 0: with z = c cosh(ξ + iη),
/// u = c (η − sin η cos η). It holds in any domain that keeps clear of that wall.
pub fn slit(c: f64) -> Flow {
    Box::new(move |z| {
        // c sinh(ξ + iη), continuous through the slit.
        let root = Complex64::I * (c - z).sqrt() * (c + z).sqrt();
        // z ± root have the product c², and the smaller would lose its digits.
        let larger = if (z * root.conj()).re > 0.0 { z + root } else { z - root };
        let sine = larger.im / larger.norm();
        let analytic = Complex64::new(0.0, 4.0) * z / (c * root);
        State {
            velocity: (2.0 * c * sine * sine / root).conj(),
            strain: None,
            vorticity: -analytic.re,
            pressure: -analytic.im,
        }
    })
}

/// Potential flow between opposite vortices at ±c, cut outwards along the real axis.
pub fn vortex_pair(lambda: f64, c: f64) -> Flow {
    Box::new(move |z| {
        let (potential, slope) = ((c + z).ln() - (c - z).ln(), 1.0 / (c + z) + 1.0 / (c - z));
        State {
            velocity: (Complex64::I * slope * c).conj(),
            strain: None,
            vorticity: 0.0,
            pressure: lambda * lambda * c * potential.im,
        }
    })
}

/// The most singular Stokes flow in the wedge |θ| < β > π/2 with its walls at rest:
/// u = Re(z̄ A z^α + B z^{1+α}), where sin 2αβ = −α sin 2β.
/// It comes with α and A.
pub fn edge_mode(beta: f64) -> (Flow, [f64; 2]) {
    let (mut low, mut high) = (0.5, std::f64::consts::FRAC_PI_2 / beta + 0.02);
    for _ in 0..60 {
        let alpha = 0.5 * (low + high);
        let is_below = (2.0 * alpha * beta).sin() + alpha * (2.0 * beta).sin() > 0.0;
        *(if is_below { &mut low } else { &mut high }) = alpha;
    }
    let alpha = low;
    let (a, b) = (-((alpha + 1.0) * beta).cos(), ((alpha - 1.0) * beta).cos());
    let flow = Box::new(move |z: Complex64| {
        let (power, slope) = (z.powf(alpha), a * alpha * z.powf(alpha - 1.0));
        let gradient = z.conj() * slope + a * power.conj() + b * (1.0 + alpha) * power;
        State {
            velocity: (Complex64::I * gradient).conj(),
            strain: None,
            vorticity: -4.0 * slope.re,
            pressure: -4.0 * slope.im,
        }
    });
    (flow, [alpha, a])
}

/// Each flow must satisfy λ²v − Δv + ∇p = 0, or the hunt would judge against a wrong answer.
#[test]
fn the_known_flows_solve_the_equation() {
    let source = Source::at([2.0, 1.0]).with_dipole([1.0, -2.0]).with_quadrupole([0.3, 0.9, -0.4]);
    let flows = [
        (1.5, sources(1.5, vec![source])),
        (0.0, poiseuille(0.0, 0.7)),
        (3.0, poiseuille(3.0, 0.7)),
        (2.0, slipping(2.0, 0.7, 0.1)),
        (0.0, dean(0.3)),
        (0.0, slit(0.6)),
        (2.0, vortex_pair(2.0, 0.6)),
        (0.0, edge_mode(2.5).0),
    ];
    for (index, (lambda, flow)) in flows.iter().enumerate() {
        for z in [Complex64::new(0.8, 0.5), Complex64::new(0.3, -0.4)] {
            let slopes = |of: &dyn Fn(State) -> f64| {
                let along = |step: Complex64| (of(flow(z + step)) - of(flow(z - step))) / 2e-5;
                Complex64::new(along(1e-5.into()), along(Complex64::I * 1e-5))
            };
            let (of_x, of_y) = (slopes(&|at| at.velocity.re), slopes(&|at| at.velocity.im));
            let momentum = lambda * lambda * flow(z).velocity
                - Complex64::I * slopes(&|at| at.vorticity)
                + slopes(&|at| at.pressure);
            let curl = of_y.re - of_x.im - flow(z).vorticity;
            assert!(
                momentum.norm() + curl.abs() + (of_x.re + of_y.im).abs() < 1e-5,
                "flow {index}"
            );
        }
    }
}
