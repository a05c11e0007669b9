% Writes the octave_* files of this folder: octave write.m
x = linspace(-2, 2, 9);
u = (4 - x.^2) + 0.5i*x;
width = 2; note = 'a pulse';
save('-v7', 'octave_v7.mat', 'u', 'width', 'note', 'x');
table = [x(:), real(u(:)), imag(u(:))];
save('-v6', 'octave_v6.mat', 'table');
pulse = struct('t', x(:), 'field', u(:), 'name', note);
save('-v7', 'octave_struct.mat', 'pulse');
save('-ascii', '-double', 'octave_ascii.txt', 'table');
flags = x > 0;
save('-v4', 'octave_v4.mat', 'u', 'width', 'note', 'x');
save('-hdf5', 'octave_variables.h5', 'u', 'width', 'note', 'flags', 'x');
pulse.t = -2:0.5:2;
save('-hdf5', 'octave_range.h5', 'pulse');
csvwrite('octave_complex.csv', [x(:), u(:)]);
csvwrite('octave_rows.csv', [x; u]);

kernel = struct('kind', 'expression', 'entries', {{{'exp(-x-y)', 0}, {'a*x*exp(-x-2*y)', 'lambda*exp(-x-y)'}}});
kernel.domain = {0, 'Inf'};
kernel.breakpoints = 1;
kernel.definitions = [];
job = struct('type', 'grid', 'kernel', kernel, 'parameters', struct('a', struct('re', 1, 'im', 2)), 'label', []);
job.grid = struct('shape', 'rectangle', 're', [0; 1], 'im', [-1, 1], 'count', [1e6, 2]);
file = fopen('octave_job.json', 'w');
fputs(file, jsonencode(job));
fclose(file);
