# Writes the r_* files of this folder: Rscript write.R
x <- seq(-2, 2, length.out = 9)
u <- complex(real = 4 - x^2, imaginary = x / 2)
write.csv(data.frame(x, u), "r_write.csv")
write.csv2(data.frame(x, re = Re(u), im = Im(u)), "r_write2.csv")
write.table(data.frame(x, u), "r_table.txt")
jsonlite::write_json(data.frame(x, values = u), "r_frame.json", digits = 15)

entries <- list(list("exp(-x-y)", 0), list("a*x*exp(-x-2*y)", "lambda*exp(-x-y)"))
kernel <- list(kind = "expression", entries = entries, domain = c(0, Inf), breakpoints = 1, definitions = list())
grid <- list(shape = "rectangle", re = matrix(c(0, 1)), im = t(c(-1, 1)), count = c(1e6, 2))
job <- list(type = "grid", kernel = kernel, parameters = list(a = 1 + 2i), label = NULL, grid = grid)
jsonlite::write_json(job, "r_job.json", digits = 15)
