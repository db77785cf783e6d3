% Writes the files in this folder: run `octave-cli write.m` here. They are from Octave 7.3.
save_header_format_string('# Created by Octave');
x = reshape((1:48) + 1i * (48:-1:1), 8, 3, 2);
prf = 2000;
for format = {'text', 'binary', 'float-binary', 'zip', 'ascii', 'v4', 'v6', 'v7', 'float-hdf5'}
  save(['-' format{1}], [format{1} '.mat'], 'x', 'prf');
end
run = struct('iq', x, 'note', 'hill');
cpis = {x, 2 * x};
steps = 1:5;
save('-hdf5', 'hdf5.mat', 'run', 'cpis', 'prf', 'steps');
