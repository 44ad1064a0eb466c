//! The workloads of docs/performance.md. Each line is the least time of several runs.
//!
//! `cargo bench` runs all; `cargo bench -- sum grid` runs those named. `RAYON_NUM_THREADS` sets
//! the threads, and `BIE_SOLVE_PORTABLE=1` turns the wide vector instructions off.

use std::f64::consts::{PI, TAU};
use std::time::Instant;

use bie_solve::flow::{SteadySolver, Stepper};
use bie_solve::{
    Curve, Data, Domain, Drawing, ExactField, Method, Result, Solution, Solver, Source, Sum,
};

type Workload = (&'static str, fn() -> Result<()>);

fn main() -> Result<()> {
    let workloads: [Workload; 17] = [
        ("kernels", kernels),
        ("sum", sums),
        ("starfish", starfish),
        ("gmres", || growth(&[625, 6250])),
        ("million", || growth(&[62500])),
        ("grid", grid),
        ("direct", direct),
        ("choice", choice),
        ("holes", holes),
        ("devices", devices),
        ("polygons", polygons),
        ("cells", cells),
        ("sediment", sediment),
        ("steady", steady),
        ("step", step),
        ("drawing", drawing),
        ("measured", measured),
    ];
    let names: Vec<String> =
        std::env::args().skip(1).filter(|name| !name.starts_with('-')).collect();
    for (name, workload) in workloads {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            workload()?;
        }
    }
    Ok(())
}

/// Prints the least time of `runs`, and returns the last result.
fn timed<T>(name: &str, runs: usize, mut work: impl FnMut() -> Result<T>) -> Result<T> {
    let mut least = f64::INFINITY;
    for _ in 1..runs {
        let started = Instant::now();
        std::hint::black_box(work()?);
        least = least.min(started.elapsed().as_secs_f64());
    }
    let started = Instant::now();
    let result = work()?;
    println!("{name:44} {:8.4} s", least.min(started.elapsed().as_secs_f64()));
    Ok(result)
}

fn describe(solution: &Solution) {
    let (nodes, iterations, seconds) =
        (solution.node_count(), solution.iterations(), solution.seconds());
    println!(
        "    {nodes} nodes, {iterations} iterations, error {:.0e}; set-up {:.3} s, solve {:.3} s",
        solution.error_estimate(),
        seconds.setup,
        seconds.solve
    );
}

fn star() -> Domain {
    Domain::interior(Curve::star(1.0, 0.3, 5))
}

fn slip() -> Data<'static> {
    Data::gradient(|wall| [1.0 + (3.0 * wall.y.atan2(wall.x)).sin(), 0.0])
}

/// A fixed stream of numbers in [−1, 1).
fn uniform() -> impl FnMut() -> f64 {
    let mut state = 1u64;
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}

fn sums() -> Result<()> {
    const COUNT: usize = 100_000;
    let mut uniform = uniform();
    let on_curve = |t: f64| [t.cos(), t.sin()].map(|x| x * (1.0 + 0.3 * (5.0 * t).cos()));
    let curve: Vec<_> = (0..COUNT).map(|k| on_curve(TAU * k as f64 / COUNT as f64)).collect();
    let square: Vec<_> = (0..COUNT).map(|_| [uniform(), uniform()]).collect();
    let strengths: Vec<f64> = (0..6 * COUNT).map(|_| uniform()).collect();
    for (name, points, lambda) in
        [("curve", &curve, 10.0), ("curve", &curve, 3000.0), ("square", &square, 10.0)]
    {
        timed(&format!("sum of 100,000, {name}, lambda {lambda}"), 10, || {
            Sum::builder(lambda, points).tolerance(1e-12).build()?.apply(&strengths, 1)
        })?;
    }
    Ok(())
}

/// The direct sums, beside a large matrix product as the core's practical peak. Use one thread.
fn kernels() -> Result<()> {
    // So few points make one cell, and a sum of direct pairs alone.
    const COUNT: usize = 80;
    let on_circle = |k: usize| [(k as f64).cos(), (k as f64).sin()].map(|x| 0.003 * x);
    let points: Vec<[f64; 2]> = (0..COUNT).map(on_circle).collect();
    let builder = || Sum::builder(10.0, &points).tolerance(1e-12);
    for (name, builder) in [("at targets", builder().targets(&points)), ("mutual", builder())] {
        let (sum, repeats) = (builder.build()?, 10_000_000 / (COUNT * COUNT));
        timed(&format!("ten million direct pairs, {name}"), 10, || {
            (0..repeats).try_for_each(|_| sum.apply(&[1.0; 6 * COUNT], 1).map(drop))
        })?;
    }
    let matrix = faer::Mat::<f64>::ones(500, 500);
    timed("1e9 operations in large matrix products", 10, || {
        (0..4).for_each(|_| drop(std::hint::black_box(&matrix * &matrix)));
        Ok(())
    })?;
    Ok(())
}

/// A whole run: the solve, the loads and one point.
fn whole(solver: Result<Solver>, data: Data) -> Result<Solution> {
    let solution = solver?.solve(data)?;
    std::hint::black_box((
        solution.loads(),
        solution.piece_loads(),
        solution.fields(&[[0.1, 0.2]]),
    ));
    Ok(solution)
}

fn starfish() -> Result<()> {
    describe(&timed("starfish to 1e-10", 10, || {
        whole(Solver::builder(&star(), 10.0).build(), slip())
    })?);
    Ok(())
}

fn growth(panel_counts: &[usize]) -> Result<()> {
    for &panels in panel_counts {
        let solver = || Solver::builder(&star(), 10.0).panels(panels).method(Method::Gmres).build();
        let runs = if panels > 10_000 { 1 } else { 2 };
        describe(&timed(&format!("{} nodes by GMRES", 16 * panels), runs, || {
            whole(solver(), slip())
        })?);
    }
    Ok(())
}

fn grid() -> Result<()> {
    let solution = Solver::builder(&star(), 10.0).build()?.solve(slip())?;
    let coordinate = |k: usize| 2.6 * k as f64 / 999.0 - 1.3;
    let points: Vec<_> =
        (0..1_000_000).map(|k| [coordinate(k % 1000), coordinate(k / 1000)]).collect();
    timed("all fields on a 1000 x 1000 grid", 3, || Ok(solution.fields(&points))).map(drop)
}

fn direct() -> Result<()> {
    let build = || Solver::builder(&star(), 10.0).panels(6250).method(Method::Direct).build();
    let solver = timed("100,000 nodes, factor", 1, build)?;
    describe(&timed("100,000 nodes, one more solve", 5, || solver.solve(slip()))?);
    Ok(())
}

/// Where a dense factorization stops paying, and how many solves repay a fast one.
fn choice() -> Result<()> {
    for panels in [8, 16, 32, 1000] {
        for method in [Method::Direct, Method::Gmres] {
            let solver = || Solver::builder(&star(), 10.0).panels(panels).method(method).build();
            let name = format!("{} nodes, {}", 16 * panels, method.name());
            describe(&timed(&name, 5, || solver()?.solve(slip()))?);
        }
    }
    Ok(())
}

fn holes() -> Result<()> {
    let centre = |k: u32| [k % 20, k / 20].map(|step| f64::from(step) / 9.5 - 1.0);
    let holes = (0..400).map(|k| Curve::circle(0.045).translated(centre(k)));
    let domain = holes.fold(Domain::interior(Curve::circle(1.6)), Domain::with_hole);
    let data = || Data::at_rest().on(0, Data::velocity(|_| [1.0, 0.0]));
    describe(&timed("400 close holes to 1e-8", 1, || {
        whole(Solver::builder(&domain, 0.0).tolerance(1e-8).build(), data())
    })?);
    Ok(())
}

/// An outline with each side a piece.
fn sides(vertices: &[[f64; 2]]) -> Curve {
    let side = |k: usize| Curve::line(vertices[k], vertices[(k + 1) % vertices.len()]);
    Curve::pieces((0..vertices.len()).map(side))
}

/// Small problems, whose time is mostly set-up.
fn devices() -> Result<()> {
    let channel = sides(&[[-10.0, -2.0], [10.0, -2.0], [10.0, 2.0], [-10.0, 2.0]]);
    let domain = Domain::interior(channel).with_hole(Curve::circle(1.0));
    let parabola = || Data::velocity(|wall| [1.5 * (1.0 - wall.y * wall.y / 4.0), 0.0]);
    describe(&timed("cylinder in a channel to 1e-8", 10, || {
        whole(
            Solver::builder(&domain, 0.0).tolerance(1e-8).build(),
            Data::at_rest().on(0, parabola()),
        )
    })?);

    let lower = [[0.0, -0.5], [2.0, -0.5], [3.28, -1.61], [3.83, -1.17], [2.9, 0.0]];
    let upper = [[4.55, 1.13], [4.21, 1.62], [2.0, 0.5], [0.0, 0.5]];
    let domain = Domain::interior(sides(&[&lower[..], &upper].concat()))
        .with_hole(Curve::circle(0.2).translated([1.2, 0.1]));
    let data = || {
        let open =
            |data: Data<'static>, (piece, p)| data.on_piece(0, piece, Data::pressure(move |_| p));
        [(2, 1.0), (5, 0.0), (8, 100.0)].into_iter().fold(Data::at_rest(), open)
    };
    describe(&timed("fork with three openings to 1e-6", 10, || {
        whole(Solver::builder(&domain, 0.0).tolerance(1e-6).build(), data())
    })?);
    Ok(())
}

/// At λ = 3, with the flow of a source outside as the data.
fn polygons() -> Result<()> {
    let mirrored = |half: Vec<[f64; 2]>| -> Vec<_> {
        half.iter().copied().chain(half.iter().rev().map(|&[x, y]| [x, -y])).collect()
    };
    let square = mirrored(vec![[-1.0, -1.0], [1.0, -1.0]]);
    let jaw = [[-0.05, -1.0], [-0.05, -1e-4], [0.05, -1e-4], [0.05, -1.0]];
    let slot = mirrored([&square[..1], &jaw, &square[1..2]].concat());
    let mut uniform = uniform();
    let vertex = |k: u32| {
        let angle = TAU * f64::from(k) / 1000.0;
        let radius = 1.0 + 0.2 * (5.0 * angle).cos() + 0.0035 * uniform();
        [radius * angle.cos(), radius * angle.sin()]
    };
    let rough = (0..1000).map(vertex).collect();
    let height =
        |k: i32| (60.0 * (1.0 - ((f64::from(k) + 0.5) / 100.0).powi(2)).max(0.0).sqrt()).round();
    let steps = (-100..=100).filter(|&k| height(k - 1) != height(k));
    let steps =
        steps.flat_map(|k| [k - 1, k].map(|side| [f64::from(k) / 100.0, height(side) / 100.0]));
    let pixels = mirrored(steps.filter(|&[_, y]| y > 0.0).collect());
    let field = ExactField::new(3.0, &[Source::at([1.7, 1.3]).with_dipole([1.0, 2.0])])?;
    for (name, vertices, tolerance, runs) in [
        ("square to 1e-10", square, 1e-10, 10),
        ("two chambers and a slot to 1e-9", slot, 1e-9, 3),
        ("rough polygon of 1,000 vertices to 1e-8", rough, 1e-8, 1),
        ("ellipse of pixels to 1e-8", pixels, 1e-8, 1),
    ] {
        let domain = Domain::interior(Curve::polygon(&vertices));
        describe(&timed(name, runs, || {
            whole(Solver::builder(&domain, 3.0).tolerance(tolerance).build(), Data::exact(&field))
        })?);
    }
    Ok(())
}

/// Random points of the periodic unit square, no two nearer than the distance.
fn scattered(count: usize, distance: f64) -> Vec<[f64; 2]> {
    let (mut uniform, mut points) = (uniform(), Vec::<[f64; 2]>::new());
    let wrapped = |apart: f64| apart - apart.round();
    while points.len() < count {
        let [x, y] = [(); 2].map(|()| 0.5 * uniform());
        if points.iter().all(|[a, b]| wrapped(x - a).hypot(wrapped(y - b)) > distance) {
            points.push([x, y]);
        }
    }
    points
}

/// The permeability of a square array, and of random grains.
fn cells() -> Result<()> {
    for (count, fraction, runs) in [(1, 0.5, 10), (100, 0.35, 2), (1000, 0.35, 1)] {
        let radius = (fraction / (PI * count as f64)).sqrt();
        let centres = scattered(count, 2.2 * radius).into_iter();
        let grains = centres.map(|centre| Curve::circle(radius).translated(centre));
        let domain = Domain::periodic(&[[1.0, 0.0], [0.0, 1.0]], grains);
        timed(&format!("permeability of {count} in a cell to 1e-8"), runs, || {
            Solver::builder(&domain, 0.0).tolerance(1e-8).build()?.permeability(&Data::at_rest())
        })?;
    }
    Ok(())
}

fn sediment() -> Result<()> {
    let body = |(k, centre)| Curve::ellipse(0.008, 0.005).rotated(f64::from(k)).translated(centre);
    let bodies = (0..).zip(scattered(1000, 0.02)).map(body);
    let domain = bodies.fold(Domain::interior(Curve::circle(0.8)), Domain::with_hole);
    let heavy = |data: Data<'static>, body| data.on(body, Data::at_rest().free([0.0, -1.0], 0.0));
    let data = || (1..=1000).fold(Data::at_rest(), heavy);
    describe(&timed("1,000 free bodies to 1e-8", 1, || {
        whole(Solver::builder(&domain, 0.0).tolerance(1e-8).build(), data())
    })?);
    Ok(())
}

fn steady() -> Result<()> {
    let cavity = Domain::interior(sides(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]));
    timed("cavity at Reynolds number 1000 to 1e-3", 3, || {
        let lid = Data::at_rest().on_piece(0, 2, Data::velocity(|_| [1.0, 0.0]));
        SteadySolver::new(&cavity, 1e-3).tolerance(1e-3).solve(lid)
    })
    .map(drop)
}

fn step() -> Result<()> {
    let wall = Curve::parametric(
        |t| {
            let radius = (t.cos().powi(10) + t.sin().powi(10)).powf(-0.1);
            [5.0 * radius * t.cos(), 3.0 * radius * t.sin()]
        },
        0.0..TAU,
    );
    let places = [-3.0, -1.0, 1.0, 3.0].into_iter().flat_map(|x| [[x, -1.0], [x, 1.0]]);
    let stars = places.map(|at| Curve::star(0.5, 0.2, 5).rotated(at[0]).translated(at));
    let domain = stars.fold(Domain::interior(wall), Domain::with_hole);
    let walls =
        |t: f64| Data::at_rest().on(0, Data::velocity(move |_| [1.0 - (-t * t).exp(), 0.0]));
    let mut stepper = timed("500 x 300 grid with 8 obstacles, set-up", 1, || {
        let builder = Stepper::builder(&domain, 1.0 / 30.0, 0.5).walls(walls);
        builder.spacing(0.02).time_step(0.01).order(2).build()
    })?;
    timed("  one time step and its loads", 20, || {
        stepper.step().map(|()| stepper.solution().map(|flow| flow.loads()))
    })
    .map(drop)
}

/// A DXF file of posts in a chamber. Each post is two lines and two arcs, rounded to four decimals,
/// and the entities come in no order.
fn drawing() -> Result<()> {
    for (columns, rows) in [(50, 50), (250, 100)] {
        let count = 4 * columns * rows;
        let entity = |k: u32| {
            let (post, part) = (k / 4, k % 4);
            let [x, y] = [post % columns, post / columns].map(|step| 3.1 * f64::from(step + 1));
            let turn = f64::from(post) + 0.5 * TAU * f64::from(part / 2);
            let at = |along: f64, across: f64| {
                let (sin, cos) = turn.sin_cos();
                [x + along * cos - across * sin, y + along * sin + across * cos]
            };
            let ([a, b], [c, d], [e, f]) = (at(-0.5, 0.5), at(0.5, 0.5), at(0.5, 0.0));
            let [from, to] = [-90.0, 90.0].map(|degrees| turn.to_degrees() + degrees);
            match part % 2 {
                0 => format!("0 LINE 10 {a:.4} 20 {b:.4} 11 {c:.4} 21 {d:.4} "),
                _ => format!("0 ARC 10 {e:.4} 20 {f:.4} 40 0.5 50 {from:.4} 51 {to:.4} "),
            }
        };
        let entities: String = (0..count).map(|k| entity(k * 7919 % count)).collect();
        let chamber = "0 LWPOLYLINE 70 1 10 0 20 0 10 800 20 0 10 800 20 320 10 0 20 320";
        let file = format!("0 SECTION 2 ENTITIES {entities}{chamber} 0 ENDSEC").replace(' ', "\n");
        let region = timed(&format!("the region among {count} entities"), 3, || {
            Drawing::from_bytes(&file).fill([1.0, 1.0])
        })?;
        assert_eq!(region.bodies.len() as u32, columns * rows);
    }
    Ok(())
}

/// The starfish, from points of six decimals.
fn measured() -> Result<()> {
    for count in [1000, 10_000] {
        let point = |t: f64| {
            [t.cos(), t.sin()].map(|x| (1e6 * x * (1.0 + 0.3 * (5.0 * t).cos())).round() / 1e6)
        };
        let points: Vec<_> =
            (0..count).map(|k| point(TAU * f64::from(k) / f64::from(count))).collect();
        let curves: [(&str, &dyn Fn() -> Curve); 2] = [
            ("through", &|| Curve::spline(&points)),
            ("within 1e-6 of", &|| Curve::spline_within(&points, 1e-6)),
        ];
        for (how, curve) in curves {
            describe(&timed(&format!("a spline {how} {count} points"), 2, || {
                whole(Solver::builder(&Domain::interior(curve()), 10.0).build(), slip())
            })?);
        }
    }
    Ok(())
}
