//! Running the program in a scratch folder, and reading what it writes.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustfft::num_complex::Complex64;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_cmm-gpu");
/// A run that takes a moment, and still remaps.
pub const SMALL: &str = "--case landau --grid 32x64 --sample 64x128 --dt 0.1 --t-end 2 --snapshot-every 1";

/// The adapter for WGSL. A machine with no software adapter names another in `CMM_GPU_TEST_DEVICE`.
pub fn adapter() -> String {
    std::env::var("CMM_GPU_TEST_DEVICE").unwrap_or("software".to_owned())
}

pub fn devices() -> [String; 2] {
    ["cpu".to_owned(), adapter()]
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// A file of a case whose answer is known.
pub fn known(name: &str, extension: &str) -> PathBuf {
    data("cases").join(name).with_extension(extension)
}

/// A working folder for one test. It is kept if the test fails.
pub struct Lab(PathBuf);

#[derive(PartialEq)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[u8; 3]>,
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Lab {
    pub fn new() -> Self {
        let path =
            Path::new(env!("CARGO_TARGET_TMPDIR")).join(std::thread::current().name().unwrap().replace("::", "-"));
        let _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    /// The program run by a shell, after `setup`.
    #[cfg(target_os = "linux")]
    pub fn under(&self, setup: &str, line: &str) -> Outcome {
        finish(Command::new("bash").args(["-c", &format!("{setup}; exec \"$0\" {line}"), PROGRAM]).current_dir(&self.0))
    }

    pub fn spawn(&self, line: &str) -> Child {
        self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        finish(&mut self.command(line)).expect(0, &[])
    }

    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, phrases: &[&str]) -> Outcome {
        finish(&mut self.command(line)).expect(code, phrases)
    }

    /// Runs a case into `out`, replacing what is there.
    #[track_caller]
    pub fn run(&self, out: &str, line: &str) -> Outcome {
        let device = if line.contains("--device") { "" } else { "--device cpu" };
        self.ok(&format!("{line} {device} --out {out} --overwrite"))
    }

    /// Runs a case whose answer is known into `run`. It must raise no warning.
    #[track_caller]
    pub fn run_known(&self, name: &str, options: &str) -> Outcome {
        self.write("known.toml", std::fs::read(known(name, "toml")).unwrap());
        let outcome = self.run("run", &format!("--case known.toml --no-plots {options}"));
        assert!(!outcome.stderr.contains("warning"), "{name}: {}", outcome.stderr);
        outcome
    }

    /// Copies a stored run of tests/data to `run`.
    pub fn unpack(&self, fixture: &str) {
        for folder in ["", "chain/", "snapshots/"] {
            for file in std::fs::read_dir(data(fixture).join(folder))
                .unwrap()
                .map(Result::unwrap)
                .filter(|file| file.path().is_file())
            {
                self.write(
                    &format!("run/{folder}{}", file.file_name().to_str().unwrap()),
                    std::fs::read(file.path()).unwrap(),
                );
            }
        }
    }

    /// The message of a run's first warning of this kind.
    #[track_caller]
    pub fn warning(&self, run: &str, kind: &str) -> String {
        let all = &self.summary(run)["warnings"];
        let found = all.as_array().unwrap().iter().find(|warning| warning["kind"] == kind);
        found.unwrap_or_else(|| panic!("no {kind} in {all}"))["message"].as_str().unwrap().to_owned()
    }

    pub fn warning_kinds(&self, run: &str) -> Vec<String> {
        let all = self.summary(run)["warnings"].as_array().unwrap().clone();
        all.iter().map(|warning| warning["kind"].as_str().unwrap().to_owned()).collect()
    }

    /// A snapshot's variable at `points`.
    pub fn profile_at(&self, file: &str, name: &str, points: &[f64]) -> Vec<f64> {
        interpolate(&self.variable(file, "x"), &self.variable(file, name), points)
    }

    /// The greatest error of a run's potential at x = 0, against the table of a known case.
    pub fn potential_error(&self, run: &str, name: &str) -> f64 {
        let [t, x, potential] = ["t", "x", "potential"].map(|name| self.variable(&format!("{run}/fields.nc"), name));
        let node = x.iter().position(|x| x.abs() < 1e-9).unwrap();
        let found: Vec<f64> = potential.into_iter().skip(node).step_by(x.len()).collect();
        let [times, exact] = ["t", "potential"].map(|heading| column(&known(name, "csv"), heading));
        let count = times.partition_point(|time| time <= t.last().unwrap());
        max_difference(&interpolate(&t, &found, &times[..count]), &exact[..count])
    }

    /// A zoom of `run`, as each pixel's x, v and f.
    pub fn zoomed(&self, run: &str, options: &str) -> Vec<[f64; 3]> {
        self.ok(&format!("zoom {run} {options} -o zoom.nc"));
        let [x, v, f] = ["x", "v", "f"].map(|name| self.variable("zoom.nc", name));
        f.iter().enumerate().map(|(at, &f)| [x[at / v.len()], v[at % v.len()], f]).collect()
    }

    /// [`Self::e_pot_error`] over the table's peak.
    pub fn relative_error(&self, run: &str, table: &Path) -> f64 {
        self.e_pot_error(run, table) / greatest(&column(table, "e_pot"))
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn summary(&self, run: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(&format!("{run}/summary.json"))).unwrap()
    }

    pub fn figure(&self, run: &str, key: &str) -> f64 {
        self.summary(run)[key].as_f64().unwrap()
    }

    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        column(&self.path(file), name)
    }

    pub fn variable(&self, file: &str, name: &str) -> Vec<f64> {
        netcdf_reader::NcFile::from_bytes(&self.read(file))
            .unwrap()
            .read_variable_as_f64(name)
            .unwrap()
            .into_iter()
            .collect()
    }

    /// The greatest difference of a run's e_pot from a table's, at the times of whichever has fewer.
    pub fn e_pot_error(&self, run: &str, table: &Path) -> f64 {
        let [times, values] = ["t", "e_pot"].map(|name| self.column(&format!("{run}/diagnostics.csv"), name));
        let mut series = [[times.clone(), values], ["t", "e_pot"].map(|name| column(table, name))];
        let end = times[times.len() - 1];
        series.sort_by_key(|[times, _]| times.partition_point(|&t| t <= end));
        let [[points, sparse], [nodes, dense]] = series;
        let count = points.partition_point(|&t| t <= end.min(nodes[nodes.len() - 1]));
        max_difference(&interpolate(&nodes, &dense, &points[..count]), &sparse[..count])
    }

    /// The greatest difference of a NetCDF file's f from a table of x, v and f at some of its points.
    pub fn f_error(&self, file: &str, table: &Path) -> f64 {
        let [x, v, f] = ["x", "v", "f"].map(|name| self.variable(file, name));
        let index = |axis: &[f64], at: f64| axis.iter().position(|node| (node - at).abs() < 1e-6).unwrap();
        let points = column(table, "x").into_iter().zip(column(table, "v"));
        max_difference(
            &points.map(|(a, b)| f[index(&x, a) * v.len() + index(&v, b)]).collect::<Vec<_>>(),
            &column(table, "f"),
        )
    }

    /// The frequency and the growth rate of mode 1.
    pub fn fit(&self, run: &str, from: f64, to: f64) -> [f64; 2] {
        self.fit_of(run, "", from, to)
    }

    /// The same of the mode and the field that `options` name.
    pub fn fit_of(&self, run: &str, options: &str, from: f64, to: f64) -> [f64; 2] {
        let result: serde_json::Value =
            serde_json::from_str(&self.ok(&format!("fit {run} {options} --from {from} --to {to} --json")).stdout)
                .unwrap();
        ["frequency", "growth_rate"].map(|key| result[key].as_f64().unwrap())
    }

    pub fn picture(&self, name: &str) -> Picture {
        self.frames(name).remove(0)
    }

    /// Of a PNG, which may be animated.
    pub fn frames(&self, name: &str) -> Vec<Picture> {
        let mut file = png::Decoder::new(std::io::Cursor::new(self.read(name))).read_info().unwrap();
        let count = file.info().animation_control.map_or(1, |animation| animation.num_frames);
        let frame = |_| {
            let mut bytes = vec![0; file.output_buffer_size().unwrap()];
            let png::OutputInfo { width, height, color_type, .. } = file.next_frame(&mut bytes).unwrap();
            assert_eq!(color_type, png::ColorType::Rgb);
            Picture { width: width as usize, height: height as usize, pixels: bytes.as_chunks().0.to_vec() }
        };
        (0..count).map(frame).collect()
    }

    /// Asserts that two runs have the same tables and snapshots, byte for byte.
    #[track_caller]
    pub fn assert_identical(&self, first: &str, second: &str) {
        let snapshots = |run: &str| std::fs::read_dir(self.path(run).join("snapshots")).unwrap().count();
        assert_eq!(snapshots(first), snapshots(second));
        let files = (0..snapshots(first)).map(|index| format!("snapshots/{index:04}.nc"));
        for file in files.chain(["diagnostics.csv", "modes.csv", "fields.nc"].map(str::to_owned)) {
            assert!(self.read(&format!("{first}/{file}")) == self.read(&format!("{second}/{file}")), "{file} differs");
        }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let _ = std::fs::remove_dir_all(&self.0);
        }
    }
}

impl Outcome {
    /// Asserts the exit code, and that stderr has each of `phrases` and no panic.
    #[track_caller]
    pub fn expect(self, code: i32, phrases: &[&str]) -> Self {
        let has_phrases =
            phrases.iter().all(|phrase| self.stderr.contains(phrase)) && !self.stderr.contains("panicked");
        assert!(
            self.code == Some(code) && has_phrases,
            "wanted {code} and {phrases:?}, got {:?}:\n{}",
            self.code,
            self.stderr
        );
        self
    }
}

pub fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Outcome { code: output.status.code(), stdout, stderr }
}

/// A column of numbers, without its empty cells.
pub fn column(path: &Path, name: &str) -> Vec<f64> {
    let mut table = csv::Reader::from_path(path).unwrap();
    let index = table.headers().unwrap().iter().position(|header| header == name).unwrap();
    table
        .records()
        .map(|row| row.unwrap()[index].to_owned())
        .filter(|cell| !cell.is_empty())
        .map(|cell| cell.parse().unwrap())
        .collect()
}

#[track_caller]
pub fn max_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(!a.is_empty() && a.len() == b.len() && a.iter().chain(b).all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[track_caller]
pub fn mean_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(max_difference(a, b).is_finite());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.len() as f64
}

/// The quintics through `values` at `nodes`, at `points`.
pub fn interpolate(nodes: &[f64], values: &[f64], points: &[f64]) -> Vec<f64> {
    let at = |&point: &f64| {
        let first = nodes.partition_point(|&node| node < point).saturating_sub(3).min(nodes.len() - 6);
        let weight = |j: usize| {
            (first..first + 6).filter(|&k| k != j).map(|k| (point - nodes[k]) / (nodes[j] - nodes[k])).product::<f64>()
        };
        (first..first + 6).map(|j| weight(j) * values[j]).sum()
    };
    points.iter().map(at).collect()
}

pub fn maxwellian(v: f64, u: f64, variance: f64) -> f64 {
    (-0.5 * (v - u).powi(2) / variance).exp() / (std::f64::consts::TAU * variance).sqrt()
}

pub fn greatest(values: &[f64]) -> f64 {
    max_difference(values, &vec![0.0; values.len()])
}

/// The greatest of `values` less the least.
pub fn range(values: &[f64]) -> f64 {
    values.iter().fold(f64::MIN, |a, &b| a.max(b)) - values.iter().fold(f64::MAX, |a, &b| a.min(b))
}

/// With `--nocapture` it shows how near each bound is.
#[track_caller]
pub fn assert_below(value: f64, bound: f64, what: &str) {
    println!("{}: {value:.1e} of {bound:.1e}: {what}", std::panic::Location::caller());
    assert!(value <= bound, "{what}: {value:e} is above {bound:e}");
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}

/// Waits for something that another process will do. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// 1 + ζZ(ζ) of a unit Maxwellian, for a growing wave of this phase velocity. It is a sum over v.
pub fn response(phase_velocity: Complex64) -> Complex64 {
    let term = |v: f64| 1e-3 * v * maxwellian(v, 0.0, 1.0) / (v - phase_velocity);
    (-9000..=9000).map(|node| term(1e-3 * f64::from(node))).sum()
}

/// The root of a dispersion relation, by Newton's method.
pub fn root_near(frequency: f64, growth_rate: f64, relation: impl Fn(Complex64) -> Complex64) -> Complex64 {
    let step = |omega: Complex64, _| omega - 1e-7 * relation(omega) / (relation(omega + 1e-7) - relation(omega));
    (0..20).fold(Complex64::new(frequency, growth_rate), step)
}
