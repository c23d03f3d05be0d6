#include "tests/bench/baselines.h"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <Eigen/LU>
#include <bit>
#include <charconv>
#include <fstream>
#include <numbers>
#include <opencv2/video/tracking.hpp>
#include <random>

namespace kalmand::bench {
namespace {

template <int Rows, int Columns = Rows>
using Matrix = Eigen::Matrix<double, Rows, Columns>;
template <int Size>
using Vector = Matrix<Size, 1>;
using std::numbers::pi;

double Wrap(double angle) { return std::abs(angle) <= pi ? angle : std::remainder(angle, 2 * pi); }

// Unrolled products measured quicker for the small filters, and Eigen's blocked ones at 15 states.
template <typename A, typename B>
[[gnu::always_inline]] inline auto Times(const A& a, const B& b) {
  if constexpr (std::max<int>(A::RowsAtCompileTime, A::ColsAtCompileTime) < 15) {
    return a.lazyProduct(b).eval();
  } else {
    return (a * b).eval();
  }
}

template <int N>
struct Filter {
  explicit Filter(const Drive& drive) : x(drive.prior_mean.data()) {}

  void Spread(const Matrix<N>& f, const Vector<N>& noise) {
    p = Times(Times(f, p), f.transpose());
    p.diagonal() += noise;
  }

  template <int M>
  void Update(const Vector<M>& residual, const Matrix<M, N>& h, const Vector<M>& noise) {
    const Matrix<N, M> cross = Times(p, h.transpose());
    Matrix<M> s = Times(h, cross);
    s.diagonal() += noise;
    const Matrix<N, M> gain = Times(cross, s.inverse().eval());
    x.noalias() += gain * residual;
    const Matrix<N> remaining = Matrix<N>::Identity() - Times(gain, h);
    p = Times(Times(remaining, p), remaining.transpose()) +
        Times((gain * noise.asDiagonal()).eval(), gain.transpose());
  }

  [[nodiscard]] Answer Result() const {
    Answer answer(x.begin(), x.end());
    answer.insert(answer.end(), p.data(), p.data() + N * N);
    return answer;
  }

  Vector<N> x;
  Matrix<N> p = Matrix<N>::Identity();
};

const Vector<5> kTurnNoise(1e-4, 1e-4, 0.01, 1e-4, 1e-4);
const Vector<2> kRadarNoise(0.09, 9e-4);

// x, y, speed, heading, turn rate.
Vector<5> Turn(const Vector<5>& x) {
  const double middle = x[3] + x[4] * kDt / 2;
  return {x[0] + x[2] * kDt * std::cos(middle), x[1] + x[2] * kDt * std::sin(middle), x[2],
          x[3] + x[4] * kDt, x[4]};
}

Vector<2> Radar(const Vector<5>& x) {
  return {std::sqrt(x[0] * x[0] + x[1] * x[1]), std::atan2(x[1], x[0])};
}

// With alpha 1, beta 2 and kappa 0: the centre has weight 0 in the mean and 2 in the covariance,
// and the others 1 / 10.
template <int M, typename Function>
void Transform(const Vector<5>& x, const Matrix<5>& factor, const Function& function, int angle,
               Vector<M>& mean, Matrix<M>& spread, Matrix<M, 5>& line) {
  const double reach = std::sqrt(5.0);
  const Vector<M> centre = function(x);
  Matrix<M, 10> changes;
  for (int j = 0; j < 5; ++j) {
    changes.col(j) = function(x + reach * factor.col(j)) - centre;
    changes.col(5 + j) = function(x - reach * factor.col(j)) - centre;
  }
  changes.row(angle) = changes.row(angle).unaryExpr(&Wrap);
  const Vector<M> shift = changes.rowwise().mean();
  line = (changes.template leftCols<5>() - changes.template rightCols<5>()) / (2 * reach);
  changes.colwise() -= shift;
  mean = centre + shift;
  spread = Times(changes, changes.transpose()) / 10 + 2 * Times(shift, shift.transpose());
}

// xoshiro256++, which is several times quicker than the standard library's generators.
struct Bits {
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }

  result_type operator()() {
    const result_type result = std::rotl(a + d, 23) + a;
    const result_type shifted = b << 17U;
    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
    d = std::rotl(d, 45);
    return result;
  }

  result_type a = 0x9e3779b97f4a7c15U, b = 0xbf58476d1ce4e5b9U, c = 0x94d049bb133111ebU, d = 1;
};

// An error-state filter of the position, velocity, attitude and both biases.
struct Inertial : Filter<15> {
  using Filter::Filter;

  void Move(const double* sample) {
    constexpr double dt = kSampleTime;
    const Matrix<3> turn = attitude.toRotationMatrix();
    const Vector<3> rate = Vector<3>(sample) - x.segment<3>(9);
    const Vector<3> force = turn * (Vector<3>(sample + 3) - x.tail<3>());
    const Vector<3> change = (force - Vector<3>(0, 0, 9.81)) * dt;
    x.head<3>() += (x.segment<3>(3) + change / 2) * dt;
    x.segment<3>(3) += change;
    const Vector<3> half = rate * dt / 2;
    attitude = (attitude * Eigen::Quaterniond(1, half.x(), half.y(), half.z())).normalized();
    Matrix<15> f = Matrix<15>::Identity();
    f.block<3, 3>(0, 3).diagonal().setConstant(dt);
    f.block<3, 3>(3, 6) = -Skew(force) * dt;
    f.block<3, 3>(3, 12) = f.block<3, 3>(6, 9) = -turn * dt;
    Vector<15> noise;
    noise << 0, 0, 0, 4e-4, 4e-4, 4e-4, 1e-6, 1e-6, 1e-6, 4e-10, 4e-10, 4e-10, 2.5e-7, 2.5e-7,
        2.5e-7;
    Spread(f, noise * dt);
  }

  // The body moves only ahead.
  void FuseWheels(double speed, double turn_rate, double gyro) {
    const Matrix<3> back = attitude.toRotationMatrix().transpose();
    const Vector<3> velocity = x.segment<3>(3);
    Matrix<4, 15> h = Matrix<4, 15>::Zero();
    h.block<3, 3>(0, 3) = back;
    h.block<3, 3>(0, 6) = back * Skew(velocity);
    h(3, 11) = -1;
    Vector<4> residual;
    residual << Vector<3>(speed, 0, 0) - back * velocity, turn_rate - gyro + x[11];
    Update<4>(residual, h, {0.01, 0.04, 0.04, 0.002});
    attitude = (Eigen::Quaterniond(1, x[6] / 2, x[7] / 2, x[8] / 2) * attitude).normalized();
    x.segment<3>(6).setZero();
  }

  static Matrix<3> Skew(const Vector<3>& v) {
    return (Matrix<3>() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
  }

  Eigen::Quaterniond attitude = Eigen::Quaterniond::Identity();
};

struct Particle {
  double x, y, heading;
};

}  // namespace

Answer HandConstantVelocity(const Drive& drive) {
  Filter<4> filter(drive);
  Matrix<4> f = Matrix<4>::Identity();
  f(0, 2) = f(1, 3) = kDt;
  Matrix<4> noise = Vector<4>(kDt * kDt / 3, kDt * kDt / 3, 1, 1).asDiagonal();
  noise(0, 2) = noise(2, 0) = noise(1, 3) = noise(3, 1) = kDt / 2;
  noise *= 0.25 * kDt;
  const Matrix<2, 4> h = Matrix<2, 4>::Identity();
  for (const std::vector<double>& z : drive.readings) {
    filter.x = f * filter.x;
    filter.p = Times(Times(f, filter.p), f.transpose()) + noise;
    filter.Update<2>(Vector<2>(z.data()) - h * filter.x, h, {1, 1});
  }
  return {filter.x.begin(), filter.x.end()};
}

Answer HandRover(const Drive& drive) {
  Filter<3> filter(drive);
  Matrix<3> f = Matrix<3>::Identity();
  for (const std::vector<double>& u : drive.inputs) {
    const double c = std::cos(filter.x[2]);
    const double s = std::sin(filter.x[2]);
    f.col(2).head<2>() = Vector<2>(-s, c) * u[0] * kSampleTime;
    Matrix<3> root;
    root << 0.05 * c, -0.02 * s, 0, 0.05 * s, 0.02 * c, 0, 0, 0, 0.02;
    filter.x += Vector<3>(u[0] * c, u[0] * s, u[1]) * kSampleTime;
    filter.x[2] = Wrap(filter.x[2]);
    filter.p =
        Times(Times(f, filter.p), f.transpose()) + Times(root, root.transpose()) * kSampleTime;
  }
  return filter.Result();
}

Answer HandInertial(const Drive& drive) {
  Inertial filter(drive);
  filter.p *= 1e-3;
  for (std::size_t i = 0; i < drive.inputs.size(); ++i) {
    filter.Move(drive.inputs[i].data());
    if (const auto& z = drive.readings[i]; !z.empty())
      filter.FuseWheels(z[0], z[1], drive.inputs[i][2]);
  }
  return filter.Result();
}

void HandInertialReplay(const std::string& log, const std::string& output) {
  Inertial filter(Drive{.inputs = {}, .readings = {}, .prior_mean = std::vector<double>(15)});
  std::ifstream in(log);
  std::ofstream out(output);
  std::string line;
  std::getline(in, line);
  std::array<char, 1024> text{};
  while (std::getline(in, line)) {
    std::array<double, 7> row{};
    const char* next = line.data();
    for (double& cell : row) next = std::from_chars(next, line.data() + line.size(), cell).ptr + 1;
    filter.Move(&row[1]);
    char* end = std::to_chars(text.begin(), text.end(), row[0]).ptr;
    const auto print = [&](double number) {
      *end++ = ',';
      end = std::to_chars(end, text.end(), number).ptr;
    };
    for (int i = 0; i < 15; ++i) {
      if (i == 6) print(filter.attitude.w());
      print(i / 3 == 2 ? filter.attitude.vec()[i - 6] : filter.x[i]);
      print(std::sqrt(filter.p(i, i)));
    }
    *end++ = '\n';
    out.write(text.data(), end - text.data());
  }
}

Answer HandDense(const LinearProblem& problem) {
  using Eigen::MatrixXd;
  const auto n = static_cast<Eigen::Index>(problem.states);
  const MatrixXd f = MatrixXd::Map(problem.transition.data(), n, n).transpose();
  const MatrixXd ht = MatrixXd::Map(problem.observation.data(), n, 2);
  Eigen::VectorXd x = Eigen::VectorXd::Zero(n);
  Eigen::VectorXd moved(n);
  MatrixXd p = MatrixXd::Identity(n, n);
  MatrixXd half(n, n), cross(n, 2), gain(n, 2);
  for (const std::vector<double>& z : problem.readings) {
    moved.noalias() = f * x;
    half.noalias() = f * p;
    p.noalias() = half * f.transpose();
    p.diagonal().array() += LinearProblem::kProcessVariance;
    cross.noalias() = p * ht;
    const Matrix<2> s = ht.transpose() * cross + Matrix<2>::Identity();
    gain.noalias() = cross * s.inverse();
    x.noalias() = moved + gain * Vector<2>(Vector<2>(z.data()) - ht.transpose() * moved);
    p.noalias() -= gain * cross.transpose();
  }
  Answer answer(x.begin(), x.end());
  answer.insert(answer.end(), p.data(), p.data() + n * n);
  return answer;
}

Answer HandKalman4x2(const Drive& drive) {
  Filter<4> filter(drive);
  Matrix<4> f = Matrix<4>::Identity();
  f(0, 2) = f(1, 3) = kDt;
  const Matrix<2, 4> h = Matrix<2, 4>::Identity();
  for (const std::vector<double>& z : drive.readings) {
    filter.x = f * filter.x;
    filter.Spread(f, {1e-4, 1e-4, 0.01, 0.01});
    filter.Update<2>(Vector<2>(z.data()) - h * filter.x, h, {0.25, 0.25});
  }
  return filter.Result();
}

Answer HandExtended5x2(const Drive& drive) {
  Filter<5> filter(drive);
  Vector<5>& x = filter.x;
  Matrix<5> f = Matrix<5>::Identity();
  f(3, 4) = kDt;
  Matrix<2, 5> h = Matrix<2, 5>::Zero();
  for (const std::vector<double>& z : drive.readings) {
    const double middle = x[3] + x[4] * kDt / 2;
    const double c = kDt * std::cos(middle);
    const double s = kDt * std::sin(middle);
    f.block<2, 3>(0, 2) << c, -x[2] * s, -x[2] * s * kDt / 2, s, x[2] * c, x[2] * c * kDt / 2;
    x += Vector<5>(x[2] * c, x[2] * s, 0, x[4] * kDt, 0);
    filter.Spread(f, kTurnNoise);
    const Vector<2> seen = Radar(x);
    const double inverse = 1 / seen[0];
    h.leftCols<2>() << x[0] * inverse, x[1] * inverse, -x[1] * inverse * inverse,
        x[0] * inverse * inverse;
    filter.Update<2>({z[0] - seen[0], Wrap(z[1] - seen[1])}, h, kRadarNoise);
    x[3] = Wrap(x[3]);
  }
  return filter.Result();
}

Answer HandUnscented5x2(const Drive& drive) {
  Filter<5> filter(drive);
  for (const std::vector<double>& z : drive.readings) {
    Matrix<5> unused;
    Transform<5>(Vector<5>(filter.x), filter.p.llt().matrixL(), Turn, 3, filter.x, filter.p,
                 unused);
    filter.p.diagonal() += kTurnNoise;

    const Matrix<5> factor = filter.p.llt().matrixL();
    Vector<2> seen;
    Matrix<2> s;
    Matrix<2, 5> line;
    Transform<2>(filter.x, factor, Radar, 1, seen, s, line);
    s.diagonal() += kRadarNoise;
    const Matrix<5, 2> gain = Times(Times(factor, line.transpose()), s.inverse().eval());
    filter.x += gain * Vector<2>(z[0] - seen[0], Wrap(z[1] - seen[1]));
    filter.x[3] = Wrap(filter.x[3]);
    const Matrix<5> remaining = factor - Times(gain, line);
    const Matrix<2> noise = s - Times(line, line.transpose());
    filter.p =
        Times(remaining, remaining.transpose()) + Times(Times(gain, noise), gain.transpose());
  }
  return filter.Result();
}

// Position, velocity, roll, pitch and yaw, the gyro's bias and the accelerometer's.
Answer HandExtended15x6(const Drive& drive) {
  Filter<15> filter(drive);
  Vector<15>& x = filter.x;
  Vector<15> noise;
  noise << Vector<3>::Constant(1e-4), Vector<3>::Constant(1e-4), Vector<9>::Constant(1e-6);
  Vector<6> fix_noise;
  fix_noise << Vector<3>::Constant(0.25), Vector<3>::Constant(0.01);
  const Matrix<6, 15> h = Matrix<6, 15>::Identity();
  Matrix<15> f = Matrix<15>::Identity();
  f.block<3, 3>(0, 3).diagonal().setConstant(kDt);
  for (std::size_t i = 0; i < drive.readings.size(); ++i) {
    const Vector<3> w = Vector<3>(drive.inputs[i].data()) - x.segment<3>(9);
    const Vector<3> a = Vector<3>(drive.inputs[i].data() + 3) - x.segment<3>(12);
    const double sr = std::sin(x[6]), cr = std::cos(x[6]), sp = std::sin(x[7]), cp = std::cos(x[7]);
    const double sy = std::sin(x[8]), cy = std::cos(x[8]), secant = 1 / cp, tp = sp * secant;
    Matrix<3> turn;
    turn << cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, sy * cp,
        sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, -sp, cp * sr, cp * cr;
    Matrix<3> euler;
    euler << 1, sr * tp, cr * tp, 0, cr, -sr, 0, sr * secant, cr * secant;
    const Vector<3> force = turn * a;
    const Vector<3> rates = euler * w;
    f.block<3, 1>(3, 6) = kDt * (turn.col(2) * a[1] - turn.col(1) * a[2]);
    f.block<3, 1>(3, 7) =
        kDt * Vector<3>(cy * force[2], sy * force[2], -cy * force[0] - sy * force[1]);
    f.block<3, 1>(3, 8) = kDt * Vector<3>(-force[1], force[0], 0);
    f.block<3, 3>(3, 12) = -kDt * turn;
    f.block<3, 2>(6, 6) << 1 + kDt * tp * rates[1], kDt * rates[2] * secant, -kDt * rates[2] * cp,
        1, kDt * rates[1] * secant, kDt * rates[2] * tp;
    f.block<3, 3>(6, 9) = -kDt * euler;
    x.head<3>() += kDt * x.segment<3>(3);
    x.segment<3>(3) += kDt * (force - Vector<3>(0, 0, 9.81));
    x.segment<3>(6) += kDt * rates;
    filter.Spread(f, noise);
    filter.Update<6>(Vector<6>(drive.readings[i].data()) - x.head<6>(), h, fix_noise);
  }
  return filter.Result();
}

Answer OpenCvKalman4x2(const Drive& drive) {
  cv::KalmanFilter filter(4, 2, 0, CV_64F);
  filter.transitionMatrix.at<double>(0, 2) = filter.transitionMatrix.at<double>(1, 3) = kDt;
  cv::setIdentity(filter.measurementMatrix);
  cv::setIdentity(filter.measurementNoiseCov, 0.25);
  cv::setIdentity(filter.errorCovPost);
  filter.processNoiseCov = cv::Mat::diag(cv::Mat(cv::Vec4d(1e-4, 1e-4, 0.01, 0.01)));
  cv::Mat(drive.prior_mean).copyTo(filter.statePost);
  for (const std::vector<double>& z : drive.readings) {
    filter.predict();
    filter.correct(cv::Mat(z));
  }
  Answer answer(filter.statePost.begin<double>(), filter.statePost.end<double>());
  answer.insert(answer.end(), filter.errorCovPost.begin<double>(),
                filter.errorCovPost.end<double>());
  return answer;
}

// It resamples systematically when half the particles are effective.
Answer HandParticles(const Drive& drive) {
  Bits bits;
  std::normal_distribution<double> normal;
  const std::vector<double>& prior = drive.prior_mean;
  std::vector<Particle> particles(kParticles);
  std::vector<Particle> drawn(kParticles);
  std::vector<double> weights(kParticles, 1.0 / kParticles);
  for (Particle& one : particles) {
    one = {prior[0] + normal(bits), prior[1] + normal(bits), prior[2] + normal(bits)};
  }
  for (std::size_t step = 0; step < drive.readings.size(); ++step) {
    const std::vector<double>& u = drive.inputs[step];
    const std::vector<double>& z = drive.readings[step];
    double sum = 0;
    for (std::size_t i = 0; auto& [x, y, heading] : particles) {
      const double forward = u[0] * kDt + 0.1 * normal(bits);
      const double sideways = 0.1 * normal(bits);
      const double c = std::cos(heading), s = std::sin(heading);
      x += forward * c - sideways * s;
      y += forward * s + sideways * c;
      heading = Wrap(heading + u[1] * kDt + 0.03 * normal(bits));
      const double range = (z[0] - std::sqrt(x * x + y * y)) / 0.3;
      const double bearing = Wrap(z[1] - std::atan2(y, x)) / 0.03;
      sum += weights[i++] *= std::exp(-(range * range + bearing * bearing) / 2);
    }
    double squares = 0;
    for (double& weight : weights) {
      weight *= 1 / sum;
      squares += weight * weight;
    }
    if (1 / squares >= kParticles / 2.0) continue;
    double mark = std::uniform_real_distribution<double>()(bits) / kParticles;
    std::size_t source = 0;
    for (Particle& one : drawn) {
      while (mark > weights[source] && source + 1 < kParticles) mark -= weights[source++];
      one = particles[source];
      mark += 1.0 / kParticles;
    }
    particles.swap(drawn);
    weights.assign(kParticles, 1.0 / kParticles);
  }
  Answer mean(3);
  for (std::size_t i = 0; const auto& [x, y, heading] : particles) {
    mean[0] += weights[i] * x;
    mean[1] += weights[i] * y;
    mean[2] += weights[i++] * heading;
  }
  return mean;
}

}  // namespace kalmand::bench
