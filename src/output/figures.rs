//! The plots that end a run: its energies, its moments and its field.

use super::folder::Folder;
use super::plot::{Band, Chart, Picture, Series, draw_charts};
use super::profiles::MOMENTS;
use super::snapshot::read_variables;
use super::tables::Columns;
use super::{dispersion, files, history, reflectivity};
use crate::case::Case;
use crate::error::Result;
use crate::physics::budget::Channel;
use crate::simulation::estimate::Measure;
use crate::text::short;

/// The most snapshots that one plot of the moments shows.
const MAX_CURVES: usize = 6;

/// The plots against time. `measure` is that of the error estimate, if there is one.
pub fn write_histories(folder: &Folder, case: &Case, measure: Option<Measure>) -> Result<()> {
    let has_history = files::bears(&folder.fields(), history::SIGNATURE);
    let (fields, charts) = rayon::join(
        || if has_history { dispersion::draw(folder, case)?.save(&folder.fields_plot()) } else { Ok(()) },
        || energies(folder, case, measure)?.save(&folder.energy_plot()),
    );
    charts.and(fields)
}

pub fn energies(folder: &Folder, case: &Case, measure: Option<Measure>) -> Result<Picture> {
    let table = Columns::read(&folder.diagnostics())?;
    let curve = |name: &str| Series::line(name, table.series(name));
    let mut energies = vec![curve("e_kin"), curve("e_pot"), curve("e_tot")];
    energies.extend(case.does_work().then(|| curve("work")));
    energies.extend(["e_transverse", "e_magnetic", "e_kin_y"].into_iter().filter(|_| case.light.is_some()).map(curve));

    let mut charts = vec![
        Chart::new(&format!("{}: energies", case.name()), "t", "energy", energies),
        Chart::new("Electric energy", "t", "e_pot", vec![Series::line("", table.series("e_pot"))]).log_y(),
        Chart::new(
            "Errors",
            "t",
            "relative error",
            ["mass", "e_tot", "l2"].map(|name| Series::line(name, drift(&table, name))).into(),
        )
        .log_y(),
        Chart::new("Entropy", "t", "−∬ f ln f", vec![Series::line("", table.series("entropy"))]),
    ];
    // Collisions and open ends change the L² norm, so it is no error with them.
    if case.x.boundary.is_open() || case.species.iter().any(|species| !species.collisions.is_empty()) {
        charts[2].series.pop();
    }
    // A sheath's field grows out of round-off in the first step, and stays.
    if case.x.boundary.is_open() {
        charts[1] = Chart::new("Electric energy", "t", "e_pot", vec![Series::line("", table.series("e_pot"))]);
    }
    if case.field.is_none() {
        charts[1] = Chart::new("Momentum", "t", "momentum", vec![Series::line("", table.series("momentum"))]);
    }
    let mut measured = table.series("e_pot");
    if case.light.is_some() {
        let parts = ["e_pot", "e_transverse", "e_magnetic"];
        let sum = |(row, &t): (usize, &f64)| [t, parts.iter().filter_map(|part| table.get(part).get(row)).sum()];
        measured = table.get("t").iter().enumerate().map(sum).collect();
        let curves = parts.map(curve).into_iter().chain([Series::line("their sum", measured.clone()).dashed_if(true)]);
        charts[1] = Chart::new("Field energies", "t", "energy", curves.collect()).log_y();
    }
    if let Some(measure) = measure {
        let errors = table.series("error");
        charts[2].band = Some(Band::new(
            &format!("estimate for {}", measure.name()),
            errors.iter().map(|&[t, error]| [t, 0.0, error]),
        ));
        charts[1].band =
            (measure != Measure::Rho).then(|| Band::new("± the estimated error", error_bars(&measured, &table)));
    }
    if case.x.boundary.is_open() {
        charts.extend(
            [("particle", "Particles out"), ("energy", "Kinetic energy out")].map(|flux| fluxes(&table, case, flux)),
        );
    }
    if !case.x.is_periodic() {
        charts.extend(
            case.light.iter().flat_map(|light| reflectivity::charts(&table, light, case.scales.light.frequency)),
        );
    }
    Ok(draw_charts(&charts, 2))
}

/// Each species' net flux of `quantity` through each open end.
fn fluxes(table: &Columns, case: &Case, (quantity, title): (&str, &str)) -> Chart {
    let mut curves = Vec::new();
    for species in &case.species {
        for end in (0..2).filter(|&side| case.x.boundary.is_open_at(side)).map(|side| Channel::ENDS[side].name()) {
            let label = species.name.as_ref().map_or(end.to_owned(), |name| format!("{name}, {end}"));
            curves.push(Series::line(&label, table.series(&species.label(&format!("{quantity}_flux_{end}")))));
        }
    }
    Chart::new(title, "t", &format!("{quantity} flux"), curves)
}

/// Each time of `energy`, with that less and plus its error. The table has that as a share of the peak so far.
fn error_bars(energy: &[[f64; 2]], table: &Columns) -> impl Iterator<Item = [f64; 3]> {
    energy.iter().zip(table.get("error")).scan(0.0, |peak: &mut f64, (&[t, energy], error)| {
        *peak = peak.max(energy);
        Some([t, energy - error * *peak, energy + error * *peak])
    })
}

/// The relative change of a column since the start, less what has been brought in.
pub fn drift(table: &Columns, name: &str) -> Vec<[f64; 2]> {
    let values = table.series(name);
    let stem = if name == "e_tot" { "energy" } else { name };
    let channels = ["source", "krook", "left", "right"].map(|channel| table.get(&format!("{stem}_{channel}")));
    let gained = |row: usize| {
        channels
            .iter()
            .chain((name == "e_tot").then_some(&table.get("work")))
            .filter_map(|column| column.get(row))
            .sum::<f64>()
    };
    let lasers =
        ["light_in_left", "light_in_right"].map(|column| if name == "e_tot" { table.get(column) } else { &[] });
    let change = |(row, &[t, value]): (usize, &[f64; 2])| {
        let shone: f64 = lasers.iter().filter_map(|column| column.get(row)).sum();
        [t, ((value - gained(row) - values[0][1]) / values[0][1].max(gained(row).abs()).max(shone)).abs()]
    };
    values.iter().enumerate().map(change).collect()
}

/// At most `most` of `0..count`, evenly spread and with both ends.
pub fn spread(count: usize, most: usize) -> Vec<usize> {
    let shown = count.min(most);
    (0..shown).map(|index| index * (count - 1) / (shown - 1).max(1)).collect()
}

/// The moments and the field along x, at a few of the first so many `snapshots`.
pub fn moments(folder: &Folder, case: &Case, snapshots: usize) -> Result<Picture> {
    let mut charts = Vec::new();
    for species in &case.species {
        for (name, long_name) in &MOMENTS[..3] {
            let title = format!("{}: {long_name}", species.name.as_deref().unwrap_or(case.name()));
            charts.push(Chart::new(&title, "x", &species.label(name), Vec::new()));
        }
    }
    charts.extend(case.field.is_some().then(|| Chart::new("Electric field", "x", "e_field", Vec::new())));
    charts.extend(
        (case.field.is_some() && !case.x.is_periodic()).then(|| Chart::new("Potential", "x", "potential", Vec::new())),
    );
    let light =
        [("Electric field in y", "e_y"), ("Magnetic field", "b_z")].into_iter().filter(|_| case.light.is_some());
    charts.extend(light.map(|(title, name)| Chart::new(title, "x", name, Vec::new())));
    // A snapshot that the user has since removed just has no curve.
    for index in spread(snapshots, MAX_CURVES).into_iter().filter(|&index| folder.snapshot(index).exists()) {
        let names: Vec<&str> =
            ["t", "x"].into_iter().chain(charts.iter().map(|chart| chart.y_label.as_str())).collect();
        let variables = read_variables(folder, index, &names)?;
        let label = format!("t = {}", variables[0].first().map_or(String::new(), |&t| short(t)));
        for (number, (chart, values)) in charts.iter_mut().zip(&variables[2..]).enumerate() {
            let points = variables[1].iter().zip(values).map(|(&x, &value)| [x, value]).collect();
            chart.series.push(Series::line(if number == 0 { &label } else { "" }, points));
        }
    }
    Ok(draw_charts(&charts, if charts.len() == 4 { 2 } else { 3 }))
}
