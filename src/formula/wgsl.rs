//! A formula as WGSL. Only numbers and fixed templates are written, never the user's text.

use super::{Formula, Node, Variable};

impl Formula {
    /// The body of a function of `x` and `v`, at t = 0. Numbers are held within `±largest`, the shader's range.
    pub fn to_wgsl(&self, largest: f64) -> String {
        let mut body = String::new();
        for (index, node) in self.nodes.iter().enumerate() {
            let value = match *node {
                // The parser refuses a NaN that the user wrote, but folding the constants of a Maxwellian can still give one.
                Node::Number(number) if number.is_nan() => "0.0".to_owned(),
                Node::Number(number) => format!("{:e}", number.clamp(-largest, largest)),
                Node::Variable(Variable::X) => "x".to_owned(),
                Node::Variable(Variable::V) => "v".to_owned(),
                Node::Variable(_) => "0.0".to_owned(),
                Node::Unary(operation, a) => operation.wgsl().replace("$a", &format!("n{a}")),
                Node::Binary(operation, a, b) => {
                    operation.wgsl().replace("$a", &format!("n{a}")).replace("$b", &format!("n{b}"))
                }
                Node::If(condition, yes, no) => format!("select(n{no}, n{yes}, n{condition} != 0.0)"),
            };
            body += &format!("    let n{index}: real = {value};\n");
        }
        body + &format!("    return n{};\n", self.nodes.len() - 1)
    }
}
