//! Results as a person reads them.

use std::io::{Result, Write};

use bie_solve::problem::{Convergence, PieceReport, Report};

/// Longer lists are cut short; files and `--json` have them whole.
const MOST_ROWS: usize = 12;

pub fn report(out: &mut impl Write, report: &Report) -> Result<()> {
    let Report { tolerance, nodes, method, iterations, error_estimate, seconds, .. } = report;
    let accuracy = report.history.as_ref().and_then(|history| history.accuracy);
    let (goal, tolerance) = accuracy.map_or(("tolerance", *tolerance), |given| ("accuracy", given));
    let verdict = match (report.history.is_some() && accuracy.is_none(), report.converged) {
        (false, true) => "Solved to",
        (false, false) if report.paths.is_some() && *error_estimate <= 10.0 * tolerance => {
            "INCOMPLETE at"
        }
        (false, false) => "MISSED",
        (true, true) if *error_estimate > 10.0 * tolerance => {
            "The boundary solves followed the grid, and not"
        }
        (true, true) => "The boundary solves met",
        (true, false) => "The boundary solves MISSED",
    };
    writeln!(
        out,
        "{verdict} the {goal} {tolerance:e}{}: the estimated error is {error_estimate:.1e}.",
        if report.converged || report.paths.is_some() || *error_estimate > 10.0 * tolerance {
            ""
        } else {
            ", though not in this velocity"
        }
    )?;
    let lambda =
        report.lambda.map(|lambda| format!("λ = {}, ", number(lambda))).unwrap_or_default();
    let iterations =
        if *iterations > 0 { format!(", {iterations} iterations") } else { String::new() };
    writeln!(out, "{lambda}{nodes} nodes, method {method}{iterations}.")?;
    if let Some(history) = &report.history {
        let (steps, end) = (history.times.len(), history.times.last().copied().unwrap_or_default());
        let (step, error) = (number(history.time_step), history.error_estimate);
        writeln!(
            out,
            "{steps} steps of {step} to t = {}: the estimated time error is {error:.1e}.",
            number(end)
        )?;
    }
    if let Some(paths) = &report.paths {
        writeln!(
            out,
            "{} steps to t = {}.",
            paths.steps,
            number(paths.times.last().copied().unwrap_or_default())
        )?;
    }
    if let Some(volume) = report.volume {
        writeln!(
            out,
            "Spacing {}: the estimated grid error is {:.1e}.",
            number(volume.spacing),
            volume.error_estimate
        )?;
    }
    writeln!(
        out,
        "Set-up {:.3} s, solve {:.3} s, fields {:.3} s.",
        seconds.setup, seconds.solve, seconds.evaluate
    )?;
    if let Some([u, gradient, hessian]) = report.exact_error {
        writeln!(
            out,
            "Against the exact solution: E_u = {u:.1e}, E_g = {gradient:.1e}, E_h = {hessian:.1e}."
        )?;
    }
    if let Some([vx, vy]) = report.far_field {
        writeln!(out, "The velocity at infinity is ({}, {}).", number(vx), number(vy))?;
    }
    periodic(out, report)?;
    tables(out, report)
}

fn periodic(out: &mut impl Write, report: &Report) -> Result<()> {
    let Some(flow) = report.periodic else { return Ok(()) };
    let pair = |[x, y]: [f64; 2]| format!("({}, {})", number(x), number(y));
    let lines = [
        ("mean pressure gradient", Some(pair(flow.pressure_gradient))),
        ("mean velocity", flow.mean_velocity.map(pair)),
        (
            "permeability",
            report.permeability.map(|[x, y]| format!("{}, {} by rows", pair(x), pair(y))),
        ),
        ("flow rate", flow.flow_rate.map(number)),
        ("slip length", flow.slip_length.map(number)),
    ];
    lines.into_iter().try_for_each(|(name, value)| {
        value.map_or(Ok(()), |value| writeln!(out, "The {name} is {value}."))
    })
}

/// The free bodies and the tracers.
fn carried(out: &mut impl Write, report: &Report) -> Result<()> {
    let mut headings = vec!["free body", "x", "y", "vx", "vy", "angular velocity"];
    headings.extend(report.paths.iter().map(|_| "angle"));
    let bodies = report.bodies.iter().map(|body| {
        let numbers = body
            .centroid
            .into_iter()
            .chain(body.velocity)
            .chain([body.angular_velocity, body.angle]);
        [printable(&report.names[body.boundary])]
            .into_iter()
            .chain(numbers.map(number))
            .take(headings.len())
            .collect()
    });
    table(out, &headings, bodies)?;
    let tracers = report.tracers.iter().map(|tracer| {
        let exit = tracer.exit.map_or("-", |place| {
            let piece = report.pieces.iter().find(|piece| piece.place == place);
            piece.map_or(&report.names[place[0]], |piece| &piece.name)
        });
        let numbers = tracer.path[0][1..].iter().chain(&tracer.end).chain([&tracer.time]);
        numbers.copied().map(number).chain([printable(exit)]).collect()
    });
    table(out, &["tracer from x", "y", "to x", "y", "time", "exit"], tracers)
}

/// The loads, the fields at the points, and a line on the grid.
fn tables(out: &mut impl Write, report: &Report) -> Result<()> {
    let loads = report.names.iter().zip(&report.loads).map(|(name, load)| {
        let whole = report.depth.into_iter().flat_map(|h| load.force.map(|force| force * h));
        let numbers =
            [load.force[0], load.force[1], load.torque, load.flux].into_iter().chain(whole);
        [printable(name)].into_iter().chain(numbers.map(number)).collect()
    });
    let mut headings = vec!["boundary", "force x", "force y", "torque", "flux"];
    headings.extend(report.depth.iter().flat_map(|_| ["force x × h", "force y × h"]));
    table(out, &headings, loads)?;
    pieces(out, report)?;
    carried(out, report)?;
    let points = report.points.iter().zip(&report.fields).map(|(point, fields)| {
        let values = fields.map(|fields| {
            [fields.u, fields.velocity[0], fields.velocity[1], fields.vorticity, fields.pressure]
        });
        point
            .map(number)
            .into_iter()
            .chain(values.map_or(vec!["outside".into()], |values| values.map(number).into()))
            .collect()
    });
    table(out, &["x", "y", "u", "vx", "vy", "vorticity", "pressure"], points)?;
    if let Some(grid) = &report.grid {
        let speeds = || {
            grid.fields.iter().flatten().map(|fields| fields.velocity[0].hypot(fields.velocity[1]))
        };
        let (nx, ny, inside, fastest) =
            (grid.x.len(), grid.y.len(), speeds().count(), speeds().fold(0.0, f64::max));
        writeln!(
            out,
            "\nGrid of {nx} × {ny}: {inside} points in the fluid, where the largest speed is {}.",
            number(fastest)
        )?;
    }
    Ok(())
}

/// The ports, then the other pieces, and the port matrix.
fn pieces(out: &mut impl Write, report: &Report) -> Result<()> {
    let largest = report.pieces.iter().fold(0.0, |most, piece| piece.load.flux.abs().max(most));
    let is_port = |piece: &&PieceReport| {
        piece.is_opening || piece.load.flux.abs() > 1e-6 * largest + f64::MIN_POSITIVE
    };
    let (ports, walls): (Vec<_>, Vec<_>) = report.pieces.iter().partition(is_port);
    for (heading, pieces) in [("port", ports), ("piece", walls)] {
        let mut headings = vec![heading, "flux out", "pressure", "force x", "force y"];
        headings
            .extend(report.depth.iter().flat_map(|_| ["flux × h", "force x × h", "force y × h"]));
        let rows = pieces.iter().map(|PieceReport { name, load, .. }| {
            let whole = report
                .depth
                .into_iter()
                .flat_map(|h| [load.flux * h, load.force[0] * h, load.force[1] * h]);
            let numbers =
                [load.flux, load.pressure, load.force[0], load.force[1]].into_iter().chain(whole);
            [printable(name)].into_iter().chain(numbers.map(number)).collect()
        });
        table(out, &headings, rows)?;
    }
    if let Some(matrix) = &report.port_matrix {
        writeln!(
            out,
            "\nThe flux in through each port, for a unit pressure on that of each column:"
        )?;
        let names: Vec<String> = report.port_names().iter().map(|name| printable(name)).collect();
        let headings: Vec<&str> =
            [""].into_iter().chain(names.iter().map(String::as_str).take(MOST_ROWS)).collect();
        let rows = names.iter().zip(&matrix.conductance).map(|(name, row)| {
            [name.clone()]
                .into_iter()
                .chain(row.iter().copied().map(number).take(MOST_ROWS))
                .collect()
        });
        table(out, &headings, rows)?;
    }
    Ok(())
}

pub fn convergence(out: &mut impl Write, study: &Convergence) -> Result<()> {
    let reference = if study.is_exact { "the exact solution" } else { "the finest run" };
    writeln!(out, "The relative error of the velocity, against {reference}:")?;
    let unless_nan = |value: f64, text: String| if value.is_finite() { text } else { "-".into() };
    let rows = study.levels.iter().map(|level| {
        vec![
            level.panels.to_string(),
            level.nodes.to_string(),
            unless_nan(level.error, format!("{:.2e}", level.error)),
            unless_nan(level.order, format!("{:.1}", level.order)),
            format!("{:.2e}", level.error_estimate),
            level.iterations.to_string(),
            format!("{:.3}", level.seconds),
        ]
    });
    table(out, &["panels", "nodes", "error", "order", "estimate", "iterations", "seconds"], rows)
}

/// Columns aligned on the right, after an empty line; nothing if there are no rows.
fn table(
    out: &mut impl Write,
    headings: &[&str],
    rows: impl ExactSizeIterator<Item = Vec<String>>,
) -> Result<()> {
    let count = rows.len();
    if count == 0 {
        return Ok(());
    }
    let lines: Vec<Vec<String>> = [headings.iter().map(|&heading| heading.into()).collect()]
        .into_iter()
        .chain(rows.take(MOST_ROWS))
        .collect();
    let width = |column: usize| {
        lines.iter().filter_map(|line| line.get(column)).map(|cell| cell.chars().count()).max()
    };
    writeln!(out)?;
    for line in &lines {
        for (column, cell) in line.iter().enumerate() {
            write!(out, "  {cell:>0$}", width(column).unwrap_or_default())?;
        }
        writeln!(out)?;
    }
    if count > MOST_ROWS {
        writeln!(out, "  … and {} more; --json or -o gives them all.", count - MOST_ROWS)?;
    }
    Ok(())
}

/// Seven significant digits, less trailing zeros. A many-valued field is NaN.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e7 => rounded.to_string(),
        size if size.is_nan() => "-".into(),
        _ => format!("{rounded:e}"),
    }
}

/// A name that cannot move the cursor or flood the line.
fn printable(name: &str) -> String {
    name.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
