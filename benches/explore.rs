//! The explicit builder's speed and memory.
//!
//! `cargo bench --features internals --bench explore -- [MODEL [NAME=INTEGER]...]`

use oddsmith::internals::Exploration;

/// A size from Linux's account of this process.
fn process_bytes(key: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next())?;
    Some(kilobytes.parse::<f64>().ok()? * 1024.0)
}

fn measure(name: &str, model: &str, constants: &[(&str, i64)]) {
    let before = process_bytes("VmRSS:");
    let Exploration { states, choices, transitions, matrix_bytes, seconds } =
        rayon::scope(|_| Exploration::new(model, constants));
    let peak = process_bytes("VmHWM:").zip(before).map_or(f64::NAN, |(peak, before)| peak - before);
    let (speed, bytes) = (states as f64 / seconds, (peak - matrix_bytes as f64) / states as f64);
    println!(
        "| model | states | choices | transitions | seconds | states a second | bytes a state beside the matrix |"
    );
    println!("|---|---|---|---|---|---|---|");
    println!("| {name} | {states} | {choices} | {transitions} | {seconds:.3} | {speed:.0} | {bytes:.1} |");
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let Some((path, constants)) = arguments.split_first() else {
        return measure("line, N=16", include_str!("../models/line.prism"), &[("N", 16)]);
    };
    let constants = constants.iter().map(|constant| {
        let parsed = constant.split_once('=').and_then(|(name, value)| Some((name, value.parse().ok()?)));
        parsed.expect("a constant is given as NAME=INTEGER")
    });
    let model = std::fs::read_to_string(path).expect("the model can be read");
    measure(&arguments.join(" "), &model, &constants.collect::<Vec<_>>());
}
