function result = fredholm(job, url, key)
%FREDHOLM  Run a job on a Fredholm server, from MATLAB or Octave, and wait for its result.
%   RESULT = FREDHOLM(JOB) takes the request as a struct. Write a matrix of expressions as a 2-D cell
%   array. RESULT holds the variables of the result's MAT file: values are complex, a grid is a matrix,
%   and what has no value is NaN. A refused or failed job raises the error 'fredholm:CODE'.
%
%   FREDHOLM(JOB, URL, KEY) overrides the environment variables FREDHOLM_URL and FREDHOLM_API_KEY.
%
%   It calls curl, because webwrite hides the server's message and Octave's cannot send JSON.
  if nargin < 2, url = getenv('FREDHOLM_URL'); end
  if nargin < 3, key = getenv('FREDHOLM_API_KEY'); end
  if isempty(url), url = 'http://127.0.0.1:8000'; end
  jobs = [regexprep(char(url), '/+$', '') '/v1/jobs'];

  folder = tempname();
  mkdir(folder);
  cleanup = onCleanup(@() remove_folder(folder));
  write_text(fullfile(folder, 'job'), encode(job));
  state = read_json(call([jobs '?wait=30'], key, folder, {'data-binary', ['@' fullfile(folder, 'job')]}));
  while any(strcmp(state.status, {'queued', 'running'}))
    state = read_json(call([jobs '/' state.id '?wait=30'], key, folder, {}));
  end
  if strcmp(state.status, 'failed'), raise(state.problem); end
  if strcmp(state.status, 'cancelled'), error('fredholm:cancelled', 'The job was cancelled.'); end

  % The MAT file has every bit of every number, which jsondecode does not promise.
  result = load('-mat', call([jobs '/' state.id '/result?format=mat'], key, folder, {}));
  result.id = state.id;
  for k = 1:numel(result.warnings)
    warning('fredholm:warning', '%s', result.warnings{k});
  end
end

function reply = call(url, key, folder, options)
  % The options go by a file, so that no shell reads them and no other user sees the key.
  reply = fullfile(folder, 'reply');
  options = [options, {'url', url, 'output', reply, 'write-out', '%{http_code}'}];
  if ~isempty(key), options = [options, {'header', ['Authorization: Bearer ' char(key)]}]; end
  options = regexprep(options, '(["\\])', '\\$1');
  write_text(fullfile(folder, 'options'), sprintf('%s = "%s"\n', options{:}));
  [failed, output] = system(['curl --silent --show-error --config "' fullfile(folder, 'options') '" 2>&1']);
  if failed, error('fredholm:unreachable', 'No answer from %s: %s', url, output); end
  status = str2double(output(end - 2:end));
  if status >= 300
    try
      problem = read_json(reply);
    catch
      problem = struct('code', 'http_error', 'detail', sprintf('%s answered %d.', url, status));
    end
    raise(problem);
  end
end

function raise(problem)
  error(['fredholm:' problem.code], '%s', problem.detail);
end

function text = encode(value)
  % jsonencode would round to 15 digits, drop imaginary parts and write Inf as null.
  if isa(value, 'string'), value = convertStringsToChars(value); end
  if ischar(value) || islogical(value)
    text = jsonencode(value);
  elseif isstruct(value) && isscalar(value)
    pair = @(name) ['"' name '":' encode(value.(name))];
    text = ['{' strjoin(cellfun(pair, fieldnames(value)', 'UniformOutput', false), ',') '}'];
  elseif isnumeric(value) && isscalar(value)
    text = encode_number(double(full(value)));
  else
    if ~isvector(value) && ~isempty(value)
      value = arrayfun(@(row) value(row, :), 1:size(value, 1), 'UniformOutput', false);
    elseif ~iscell(value)
      value = num2cell(value);
    end
    text = ['[' strjoin(cellfun(@encode, value(:)', 'UniformOutput', false), ',') ']'];
  end
end

function text = encode_number(value)
  if imag(value) ~= 0
    text = ['{"re":' encode_number(real(value)) ',"im":' encode_number(imag(value)) '}'];
  elseif isfinite(value)
    text = sprintf('%.17g', real(value));
  else
    text = sprintf('"%g"', real(value));
  end
end

function write_text(path, text)
  file = fopen(path, 'w');
  fwrite(file, unicode2native(text, 'UTF-8'));
  fclose(file);
end

function data = read_json(path)
  file = fopen(path, 'r');
  data = jsondecode(native2unicode(fread(file, [1, Inf], '*uint8'), 'UTF-8'));
  fclose(file);
end

function remove_folder(folder)
  delete(fullfile(folder, '*'));
  rmdir(folder);
end
