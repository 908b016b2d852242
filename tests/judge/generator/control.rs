//! Puts steps under branches, loops, switches and jumps.

use super::Generator;

impl Generator {
    pub(super) fn control(&mut self) {
        let (condition, round, label) = (self.condition(), self.local("round"), self.local("label"));
        match self.rng.usize(..6) {
            0 => self.block(&format!("if ({condition})"), Self::step),
            1 => {
                self.block(&format!("if ({condition})"), Self::step);
                self.block(" else", Self::step);
            }
            2 => self.block(&format!("for (int {round} = 0; {round} <= c; {round}++)"), Self::step),
            3 => {
                emit!(self, "if (!({condition})) goto {label};");
                self.block("", Self::step);
                emit!(self, "{label}:;");
            }
            4 => {
                emit!(self, "int {round} = 0; {label}:;");
                self.block("", Self::step);
                emit!(self, "if ({round}++ < c) goto {label};");
            }
            _ => {
                emit!(self, "switch ({} % 3) {{", self.small());
                for case in ["case 0:", self.pick(&["case 1:", "default:"])] {
                    self.block(case, Self::step);
                    emit!(self, "{}", self.pick(&["", "break;"]));
                }
                emit!(self, "}}");
            }
        }
    }
}
