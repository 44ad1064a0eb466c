//! The `bie-solve` command: it parses its arguments, calls the library, and reports.

mod arguments;
mod checkpoint;
mod gallery;
mod heap;
mod progress;
mod signals;
mod summary;
mod threads;

use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use bie_solve::output::{Outputs, Picture};
use bie_solve::problem::{Problem, Run, SCHEMA, Table};
use bie_solve::{Error, Result};
use clap::CommandFactory;

use arguments::{Arguments, Command, Draw, Drawing, Method, Solve, Stepping, Sum};
use progress::Bar;
use signals::Stop;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const TOLERANCE_MISSED: u8 = 3;
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    let status = match run(Arguments::read()) {
        Ok(status) => status,
        Err(error) => {
            say(&format!("error: {error}"));
            ExitCode::from(match error {
                Error::Input(_) => BAD_INPUT,
                Error::Interrupted => INTERRUPTED,
                _ => FAILED,
            })
        }
    };
    signals::end_if_received();
    status
}

fn run(arguments: Arguments) -> Result<ExitCode> {
    let text = match arguments.command {
        None => return solve(&arguments.solve, &arguments.drawing, &arguments.stepping),
        Some(Command::Convergence(arguments)) => return convergence(&arguments),
        Some(Command::Sum(arguments)) => return sum(&arguments),
        Some(Command::Draw(arguments)) => return draw(&arguments),
        Some(Command::Schema) => SCHEMA.into(),
        Some(Command::Example { name: Some(name) }) => gallery::find(&name)?.into(),
        Some(Command::Example { name: None }) => gallery::list().into_bytes(),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "bie-solve", &mut script);
            script
        }
    };
    print(|out| out.write_all(&text)).map(|()| ExitCode::SUCCESS)
}

fn solve(arguments: &Solve, drawing: &Drawing, stepping: &Stepping) -> Result<ExitCode> {
    let mut picture = Picture::default()
        .field(drawing.field)
        .streamlines(!drawing.no_streamlines)
        .show_panels(drawing.show_panels);
    if let [low, high] = drawing.range[..] {
        picture = picture.range(low, high);
    }
    let problem = read(arguments)?;
    let (stop, checkpoint) = match problem.is_time_dependent() || problem.has_motion() {
        true => (Stop::AfterStep, checkpoint::path(arguments, stepping)),
        false => (Stop::AtOnce, stepping.checkpoint.clone()),
    };
    signals::catch(stop);
    let outputs = Outputs::new(&arguments.output).picture(picture).resume(stepping.resume);
    let outputs = checkpoint.iter().fold(outputs, Outputs::checkpoint);
    let report = execute(&problem, arguments, |run| outputs.solve(run)).inspect_err(|error| {
        if let (Error::Interrupted, Some(path)) = (error, &checkpoint)
            && path.exists()
        {
            say(&format!("The state is in {}: repeat the command with --resume.", path.display()));
        }
    })?;
    if arguments.json {
        print(|out| report.write_json(out))?;
    } else if !arguments.common.quiet {
        print(|out| {
            summary::report(out, &report).and_then(|()| list_files(out, &arguments.output))
        })?;
    }
    Ok(conclude(report.converged, &report.warnings, problem.warnings()))
}

fn convergence(arguments: &Solve) -> Result<ExitCode> {
    let problem = read(arguments)?;
    signals::catch(Stop::AtOnce);
    let study =
        execute(&problem, arguments, |run| Outputs::new(&arguments.output).convergence(run))?;
    if arguments.json {
        print(|out| study.write_json(out))?;
    } else if !arguments.common.quiet {
        print(|out| {
            summary::convergence(out, &study).and_then(|()| list_files(out, &arguments.output))
        })?;
    }
    Ok(conclude(study.converged, &study.warnings, problem.warnings()))
}

fn draw(arguments: &Draw) -> Result<ExitCode> {
    gallery::refuse_bare_name(&arguments.input)?;
    signals::catch(Stop::AtOnce);
    Outputs::new(&arguments.output).draw_file(&arguments.input)?.iter().for_each(warn);
    if !arguments.quiet {
        print(|out| list_files(out, &arguments.output))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn sum(arguments: &Sum) -> Result<ExitCode> {
    threads::start(arguments.common.threads)?;
    let start = Instant::now();
    let sources = Table::read_sources(&arguments.sources)?;
    let targets = arguments.targets.as_ref().map(Table::read_points).transpose()?;
    targets.iter().chain([&sources]).flat_map(|table| &table.warnings).for_each(warn);
    let inputs: Vec<PathBuf> =
        arguments.targets.iter().chain([&arguments.sources]).cloned().collect();
    let derivatives = arguments.derivatives.into();
    signals::catch(Stop::AtOnce);
    Outputs::new(&arguments.output).sums(&inputs, derivatives, || {
        let mut builder = bie_solve::Sum::builder(arguments.lambda, &sources.points)
            .tolerance(arguments.tolerance);
        if let Some(targets) = &targets {
            builder = builder.targets(&targets.points);
        }
        builder.build()?.apply(&sources.strengths, derivatives)
    })?;
    if !arguments.common.quiet {
        let (from, to) = (sources.points.len(), targets.as_ref().unwrap_or(&sources).points.len());
        let seconds = start.elapsed().as_secs_f64();
        print(|out| {
            writeln!(out, "Summed {from} sources at {to} targets in {seconds:.3} s.")
                .and_then(|()| list_files(out, &arguments.output))
        })?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Its warnings come at once: they may explain a refusal, or spare a long run.
fn read(arguments: &Solve) -> Result<Problem> {
    let path = arguments.problem.as_deref().unwrap_or(Path::new(""));
    gallery::refuse_bare_name(path)?;
    // Reading may itself be parallel work.
    threads::start(arguments.common.threads)?;
    let mut problem = Problem::read(path)?;
    problem.warnings().iter().for_each(warn);
    let naming = |flag: &'static str| move |error| Error::Input(format!("{flag}: {error}"));
    if let Some(lambda) = arguments.lambda {
        problem = problem.with_lambda(lambda).map_err(naming("--lambda"))?;
    }
    if let Some(tolerance) = arguments.tolerance {
        problem = problem.with_tolerance(tolerance).map_err(naming("--tolerance"))?;
    }
    Ok(problem)
}

/// Does the work with the method and progress bar that the arguments ask for.
fn execute<T>(
    problem: &Problem,
    arguments: &Solve,
    work: impl FnOnce(Run) -> Result<T>,
) -> Result<T> {
    let mut run = match arguments.method {
        Method::Auto => problem.run(),
        Method::Gmres => problem.run().method(bie_solve::Method::Gmres),
        Method::Direct => problem.run().method(bie_solve::Method::Direct),
        Method::Disk => problem.run().separate_variables(),
    };
    if let Some(count) = arguments.panels {
        run = run.panels(count);
    }
    let bar = Bar::new(arguments.common.quiet);
    let shown = bar.clone();
    let result = work(run.progress(move |progress| {
        shown.update(progress);
        signals::received().is_none()
    }));
    bar.clear();
    result
}

/// The warnings of a result begin with those of its problem, which have been `shown`.
fn conclude(converged: bool, warnings: &[String], shown: &[String]) -> ExitCode {
    warnings.strip_prefix(shown).unwrap_or(warnings).iter().for_each(warn);
    if converged { ExitCode::SUCCESS } else { ExitCode::from(TOLERANCE_MISSED) }
}

fn list_files(out: &mut impl Write, paths: &[PathBuf]) -> io::Result<()> {
    let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
    if names.is_empty() { Ok(()) } else { writeln!(out, "\nWrote {}.", names.join(", ")) }
}

/// Writes to standard output. A reader that stops early, such as `head`, is no failure.
fn print(write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Io { context: "cannot write to standard output".into(), source })
        }
        _ => Ok(()),
    }
}

fn warn(warning: impl std::fmt::Display) {
    say(&format!("warning: {warning}"));
}

/// Writes to standard error; if that fails there is nowhere left to say so.
fn say(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}
