//! Files as people's editors, spreadsheets and scripts save them.

use std::f64::consts::{PI, TAU};

use crate::support::*;

const QUICK: &str = "--grid 32x64 --sample 64x128 --t-end 1";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    let (bytes, _, has_gaps) = encoding_rs::WINDOWS_1252.encode(text);
    assert!(!has_gaps);
    bytes.into_owned()
}

#[test]
fn a_case_means_the_same_however_it_is_saved_or_spelt() {
    let lab = Lab::new();
    let plain = lab.ok("cases landau").stdout.replace("kn = 1", "kn = inf").replace("grid = 128", "grid = 32");
    lab.write("case.toml", &plain);
    lab.run("plain", "--case case.toml --sample 64x128 --t-end 1");
    let marked = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    let spelt = plain
        .replace("kn = inf", "kn = \"inf\"")
        .replace("grid = 32", "grid = 32.0")
        .replace("dt = 0.05", "dt = '5d-2'");
    let spelt =
        spelt.replace("\"-4*pi\"", "\"−4*π\"").replace("cos(", "np.cos(").replace("alpha = 0.5", "alpha = '2**-1'");
    let forms = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        [b"# d\xe9j\xe0 vu \x96 1252\n", plain.as_bytes()].concat(),
        windows_1252(&plain.replace(|c: char| !c.is_ascii(), "").replace("k = 0.5", "k = 0.5 # 1/µm, at 20\u{a0}°C")),
        spelt.into_bytes(),
    ];
    for form in forms {
        lab.write("case.toml", form);
        lab.run("run", "--case case.toml --sample 64x128 --t-end 1");
        lab.assert_identical("plain", "run");
    }
}

/// The Landau case's f₀ on 32 × 128 nodes, with x slowest.
/// The phase and the drift would show a flip or a transposition.
fn nodes() -> impl Iterator<Item = [f64; 3]> {
    (0..32 * 128).map(|node| {
        let x = f64::from(node / 128) * PI / 8.0;
        let v = f64::from(node % 128) * PI / 16.0 - 4.0 * PI;
        [x, v, (1.0 + 0.5 * (0.5 * x + 1.0).cos()) * (-0.5 * (v - 1.0).powi(2)).exp() / TAU.sqrt()]
    })
}

fn npy(kind: &str, is_fortran: bool, to_bytes: fn(f64) -> Vec<u8>) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': (32, 128), }}");
    let f: Vec<f64> = nodes().map(|node| node[2]).collect();
    let values = (0..f.len()).flat_map(|at| to_bytes(f[if is_fortran { at % 32 * 128 + at / 32 } else { at }]));
    with_header(1, &header, &values.collect::<Vec<_>>())
}

fn with_header(version: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{header:117}\n");
    let length = &(header.len() as u32).to_le_bytes()[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], length, header.as_bytes(), data].concat()
}

/// Asserts that each of `files` gives the same run as the first, byte for byte.
fn assert_read_alike(files: impl IntoIterator<Item = Vec<u8>>) {
    let lab = Lab::new();
    for (index, bytes) in files.into_iter().enumerate() {
        lab.write("f0", bytes);
        lab.run(&format!("run-{index}"), &format!("--case landau {QUICK} --no-plots --set initial.file=f0"));
        lab.assert_identical("run-0", &format!("run-{index}"));
    }
}

#[test]
fn a_npy_header_may_be_spelt_in_any_way_that_numpy_reads() {
    let data: Vec<u8> = nodes().flat_map(|[.., f]| f.to_le_bytes()).collect();
    let headers = [
        (1, "{'descr': '<f8', 'fortran_order': False, 'shape': (32, 128), }"),
        (1, "{'descr': '<f8', 'fortran_order': False, 'shape': (32L, 128L), }"),
        (1, "{'descr': 'f8', 'fortran_order': False, 'shape': (32, 128), }"),
        (1, "{'descr': '<d', 'fortran_order': False, 'shape': (32, 128), }"),
        (1, "{'descr': 'float64', 'fortran_order': False, 'shape': (1, 32, 128)}"),
        (2, "{\"shape\":[32,128],\n \"fortran_order\":False,\"descr\":\"=f8\"}"),
        (3, "{'descr': '|f8', 'fortran_order': False, 'shape': (32, 128,), }"),
    ];
    let files = headers.map(|(version, header)| with_header(version, header, &data));
    assert_read_alike(files.into_iter().chain([npy(">d", true, |f| f.to_be_bytes().into())]));
}

#[test]
fn a_table_gives_the_same_numbers_in_any_encoding() {
    let rows: String = nodes().map(|[x, v, f]| format!("{x};{v};{f:e}\n")).collect();
    let plain = format!("f at 20\u{a0}°C – été\nx (µm);v (µm/s);f\nµm;µm/s;s/µm²\n{rows}");
    let typeset = format!("x;v;f\n{}", rows.replace('-', "−").replace(';', "\u{a0};"));
    let marked = format!("\u{feff}{typeset}");
    let [little, big] = [u16::to_le_bytes, u16::to_be_bytes].map(|order| utf16(&marked, order));
    assert_read_alike([plain.clone().into(), windows_1252(&plain), typeset.into(), marked.into(), little, big]);
}

#[test]
fn a_character_that_is_not_utf_8_is_refused_where_it_would_change_a_number() {
    let lab = Lab::new();
    let rows: String = nodes().map(|[x, v, f]| format!("{x};{v};{f:e}\n")).collect();
    let tables = [
        (windows_1252(&format!("x;v;f\n{}", rows.replace(";-", ";–"))), "line 2: v"),
        (windows_1252(&format!("x;v;f\n{}", rows.replace(';', "\u{a0};").replace('\n', "\u{a0}\n"))), "line 2: x"),
        (utf16(&format!("x;v;f\n{rows}"), u16::to_le_bytes), "no header"),
    ];
    for (bytes, place) in tables {
        lab.write("f0", bytes);
        lab.fails("--case landau --set initial.file=f0", 2, &[place, "save it as UTF-8"]);
    }
    let case = lab.ok("cases landau").stdout;
    let case: String = case.chars().filter(char::is_ascii).collect();
    let cases = [
        (windows_1252(&case.replace("alpha*cos", "alpha²*cos")), "case.toml:17"),
        (windows_1252(&case.replace("k = 0.5", "k = 0.5\n'µ' = 1")), "case.toml:10"),
        (windows_1252(&case.replace("k = 0.5", "k =\u{a0}0.5")), "case.toml:9"),
        (utf16(&case, u16::to_le_bytes), "case.toml:"),
    ];
    for (bytes, place) in cases {
        lab.write("case.toml", bytes);
        lab.fails("--case case.toml", 2, &[place, "save it as UTF-8"]);
    }
}

#[test]
fn an_initial_file_of_any_kind_gives_the_run_of_its_formula() {
    let lab = Lab::new();
    lab.run("formula", &format!("--case landau {QUICK} --set initial.f=(1+0.5*cos(k*x+1))*maxwellian(1,1,1)"));
    let german: Vec<String> = nodes().map(|[x, v, f]| format!("{f:E};{v:.4};{x:.4};").replace('.', ",")).collect();
    let german = format!(
        "Verteilung f über x und v;;;\r\n;;;\r\nF;V (m/s);X;\r\n{}\r\n;;;\r\n\r\n",
        german.into_iter().rev().collect::<Vec<_>>().join("\r\n")
    );
    let rows = |row: fn([f64; 3]) -> String| nodes().map(row).collect::<String>();
    let files = [
        ("snapshot.nc", lab.read("formula/snapshots/0000.nc")),
        ("c.npy", npy("<f8", false, |f| f.to_le_bytes().into())),
        ("fortran.npy", npy("<f4", true, |f| (f as f32).to_le_bytes().into())),
        ("big_endian.npy", npy(">f8", false, |f| f.to_be_bytes().into())),
        ("plain.csv", format!("x,v,f\n{}", rows(|[x, v, f]| format!("{x},{v},{f:e}\n"))).into_bytes()),
        ("units.csv", format!("x,v,f\nm,m/s,1/m3\n{}", rows(|[x, v, f]| format!("{x},{v},{f:e}\n"))).into_bytes()),
        (
            "savetxt.csv",
            format!("# x v f\n{}", rows(|[x, v, f]| format!("{x:.18e}  {v:.18e} {f:.18e}\n"))).into_bytes(),
        ),
        ("german.csv", utf16(&format!("\u{feff}{german}"), u16::to_le_bytes)),
    ];
    for ((name, bytes), device) in files.into_iter().zip(devices().into_iter().cycle()) {
        lab.write(name, bytes);
        lab.run("run", &format!("--case landau {QUICK} --set initial.file={name} --device {device}"));
        let [found, expected] = ["run", "formula"].map(|run| lab.variable(&format!("{run}/snapshots/0001.nc"), "f"));
        assert_below(max_difference(&found, &expected), 3e-5, name);
        // The folder keeps a copy, so the run needs the original no more.
        std::fs::remove_file(lab.path(name)).unwrap();
        lab.run("again", &format!("--case run/case.toml --device {device}"));
        lab.assert_identical("run", "again");
    }
}

#[test]
fn a_faulty_initial_file_is_refused_with_its_fault() {
    let lab = Lab::new();
    let rows: Vec<String> = nodes().map(|[x, v, f]| format!("{x},{v},{f:e}\n")).collect();
    let with_row = |row: &str| format!("x,v,f\n{}{row}{}", rows[..9].concat(), rows[10..].concat()).into_bytes();
    let array = npy("<f8", false, |f| f.to_le_bytes().into());
    let faults: [(Vec<u8>, &[&str]); 12] = [
        (with_row(""), &["is missing"]),
        (with_row("\n0,1,n/a\n"), &["line 12", "\"n/a\""]),
        (with_row("0,0,1,5,0,25\n"), &["line 11", "semicolons"]),
        (with_row("0.1,0.1,0\n"), &["equally spaced"]),
        (rows.concat().into_bytes(), &["no header"]),
        (format!("x,v,f\n{}", rows[..2048].concat()).into_bytes(), &["domain.x"]),
        (array[..9000].to_vec(), &["damaged"]),
        (npy("<i8", false, |f| f.to_le_bytes().into()), &["float32 or float64"]),
        (with_header(1, "{'descr': [('f', '<f8')], 'fortran_order': False, 'shape': (4,)}", &[0; 32]), &["records"]),
        (with_header(1, "{'descr': '<f8', 'fortran_order': False, 'shape': (-2, 2)}", &[0; 32]), &["damaged"]),
        (with_header(2, &"9".repeat(1_000_000), &[]), &["damaged"]),
        (with_header(1, &"[".repeat(60_000), &[]), &["float32 or float64"]),
    ];
    for (bytes, phrases) in faults {
        lab.write("f0", bytes);
        lab.fails("--case landau --set initial.file=f0", 2, phrases);
    }
}

#[test]
fn users_text_stays_text() {
    let lab = Lab::new();
    // Parameters named as keywords of WGSL, and a name that would climb out of runs/.
    let case =
        lab.ok("cases landau").stdout.replace("alpha", "fn").replace("kn = 1", "kn = 1\nname = \"../../é\\n<b>\"");
    lab.write("case.toml", case);
    lab.ok(&format!("--case case.toml {QUICK} --device {}", adapter()));
    assert_eq!(lab.summary("runs/_.._é__b_")["case"], "../../é\n<b>");
}

#[test]
fn files_as_python_saves_them_give_the_run_of_their_formula() {
    let lab = Lab::new();
    lab.run("formula", &format!("--case landau {QUICK} --set initial.f=(1+0.5*cos(k*x+1))*maxwellian(1,1,1)"));
    let in_hdf5 = ["h5py.h5", "scales.h5", "user_block.h5", "group.h5", "beside_virtual.h5"];
    for name in ["xarray.nc", "data_array.nc", "group.nc", "numpy.npz"].into_iter().chain(in_hdf5) {
        lab.write(name, std::fs::read(data("initial").join(name)).unwrap());
        let line = format!("--case landau {QUICK} --set initial.file={name}");
        assert!(!lab.run("run", &line).stderr.contains("warning"));
        let [found, expected] = ["run", "formula"].map(|run| lab.variable(&format!("{run}/snapshots/0001.nc"), "f"));
        assert_below(max_difference(&found, &expected), 3e-5, name);
        let stderr = lab.run("run", &format!("{line} --set drive.e_field=0.01*sin(k*x-t)")).stderr;
        assert_eq!(stderr.contains("t starts again at 0") && stderr.contains("t + 7.5"), name == "xarray.nc");
    }
}

#[test]
fn a_sound_file_that_cannot_be_used_gets_its_true_cause_and_a_fix() {
    let lab = Lab::new();
    let unwritten: &[&str] = &["16 of the 64 values of its `f` were never written", "9.96921e36", "write every value"];
    let causes: [(&str, &[&str]); 8] = [
        ("matlab.mat", &["MATLAB", "ncwrite", "np.savez"]),
        ("lzf.h5", &["compressed with lzf", "gzip"]),
        ("zstd.h5", &["compressed with zstd", "gzip"]),
        ("bzip2.h5", &["compressed with bzip2", "gzip"]),
        ("virtual.h5", &["its `f` is a virtual data set", "copy its values"]),
        ("link.h5", &["its `x` lies in another file", "copy its values"]),
        ("unwritten.nc", unwritten),
        ("unwritten_classic.nc", unwritten),
    ];
    for (name, phrases) in causes {
        lab.write("f0", std::fs::read(data("initial").join(name)).unwrap());
        assert!(!lab.fails("--case landau --set initial.file=f0", 2, phrases).stderr.contains("damaged"));
    }
}

#[test]
fn a_bare_array_the_wrong_way_round_is_called_transposed() {
    let lab = Lab::new();
    let mut array = npy("<f8", true, |f| f.to_le_bytes().into());
    let header =
        String::from_utf8_lossy(&array[10..128]).replace("True, 'shape': (32, 128)", "False,'shape': (128, 32)");
    array[10..128].copy_from_slice(header.as_bytes());
    lab.write("f0.npy", array);
    lab.fails("--case landau --set initial.file=f0.npy", 2, &["looks transposed", "f.T"]);
}

/// An archive of arrays in f64, each with its name and its shape.
fn npz(arrays: &[(String, &str, Vec<f64>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, shape, values) in arrays {
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
        let data: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        std::io::Write::write_all(&mut archive, &with_header(1, &header, &data)).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn an_archive_may_have_many_members_a_temperature_and_both_ends_of_8192_cells() {
    let lab = Lab::new();
    for (nv, scalar) in [(129, "T"), (8193, "Time")] {
        // Half as wide as the domain in v, so that an f without its coordinates would be stretched.
        let v: Vec<f64> = (0..nv).map(|node| TAU * (2.0 * f64::from(node) / f64::from(nv - 1) - 1.0)).collect();
        let f = v.iter().map(|&v| maxwellian(v, 0.0, 1.0)).collect::<Vec<_>>().repeat(8);
        let shapes = [format!("8, {nv}"), format!("{nv},")];
        let mut arrays = vec![("f".to_owned(), shapes[0].as_str(), f), (scalar.to_owned(), "", vec![2.5])];
        arrays.extend((0..300).map(|index| (format!("note_{index}"), "", vec![0.0])));
        arrays.push(("x".to_owned(), "8,", (0..8).map(|node| 0.5 * PI * f64::from(node)).collect()));
        arrays.push(("v".to_owned(), &shapes[1], v));
        lab.write("f0.npz", npz(&arrays));
        let line =
            format!("--case landau {QUICK} --no-plots --set initial.file=f0.npz --set drive.e_field=0.01*sin(k*x-t)");
        assert_eq!(lab.run("run", &line).stderr.contains("from t = 2.5"), scalar == "Time");
        assert_near(lab.column("run/diagnostics.csv", "e_kin")[0], TAU, 1e-4);
    }
}
