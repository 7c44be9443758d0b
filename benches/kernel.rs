//! The hybrid kernel beside a plain product in compressed sparse rows, in nanoseconds for each non-zero entry.

use std::hint::black_box;
use std::time::Instant;

use oddsmith::internals::Product;
use rayon::ThreadPoolBuilder;

const ROUNDS: usize = 60;

struct Csr {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Csr {
    fn new(rows: Vec<Vec<(u32, f64)>>) -> Self {
        let mut starts = vec![0];
        rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len() as u32));
        let (columns, values) = rows.into_iter().flatten().unzip();
        Self { starts, columns, values }
    }

    fn multiply(&self, input: &[f64], output: &mut [f64]) {
        for (ends, out) in self.starts.windows(2).zip(output) {
            let row = ends[0] as usize..ends[1] as usize;
            let entries = self.columns[row.clone()].iter().zip(&self.values[row]);
            *out = entries.map(|(&column, value)| value * input[column as usize]).sum();
        }
    }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn measure(name: &str, model: &str, constants: &[(&str, i64)]) {
    let entry = |state: usize| 1.0 + (state % 17) as f64;
    let mut product = Product::new(model, constants, entry);
    let csr = Csr::new(product.rows());
    let states = csr.starts.len() - 1;
    let (input, mut output): (Vec<_>, _) = ((0..states).map(entry).collect(), vec![0.0; states]);
    csr.multiply(&input, &mut output);
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * b;
    assert!(product.multiply().iter().zip(&output).all(agree), "the two products of {name} differ");

    // The three take turns, so that a busy moment of the machine hits them alike; each keeps its best time.
    let pools = [1, 2].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    let mut best = [f64::INFINITY; 3];
    for _ in 0..ROUNDS {
        for _ in 0..3 {
            best[0] = best[0].min(seconds(|| csr.multiply(black_box(&input), black_box(&mut output))));
        }
        for (pool, best) in pools.iter().zip(&mut best[1..]) {
            pool.install(|| (0..3).for_each(|_| *best = best.min(seconds(|| _ = black_box(product.multiply())))));
        }
    }
    let entries = csr.values.len();
    let [plain, one, two] = best.map(|seconds| seconds * 1e9 / entries as f64);
    println!(
        "| {name} | {states} | {entries} | {plain:.2} | {one:.2} | {two:.2} | {:.1} | {:.1} |",
        plain / one,
        one / two
    );
}

fn main() {
    println!(
        "| model | states | non-zeros | CSR | blocks, 1 thread | blocks, 2 threads | CSR / 1 thread | 1 / 2 threads |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    measure("line, N=16", include_str!("../models/line.prism"), &[("N", 16)]);
    measure("queues, N=1200", include_str!("../models/queues.prism"), &[("N", 1200)]);
    measure("enzymes, 160 and 9", include_str!("../models/enzymes.prism"), &[("molecules", 160), ("enzymes", 9)]);
}
