// Each model of models/, against a truth that is simulated here from its own physics.
#include <complex>
#include <numbers>
#include <random>

#include "common/files/model_library.h"
#include "core/expression/rotation.h"
#include "core/timeline/local_frame.h"
#include "tests/support/tracker.h"

namespace kalmand {
namespace {

using Plane = std::complex<double>;

class BuiltIn : public testing::Test {
 protected:
  static v1::Model Named(const std::string& name) { return ModelLibrary().Find(name).model; }
  double Noise(double stddev) { return stddev * std::normal_distribution<double>()(random_); }

  // The first states are within `limit` of the truth, and within 4 of their own stddevs.
  static void ExpectAt(const Tracker& tracker, const std::vector<double>& truth, double limit) {
    for (int i = 0; const double value : truth) {
      EXPECT_NEAR(tracker.mean(i), value, std::min(limit, 4 * tracker.estimate().stddev(i))) << i;
      ++i;
    }
  }

  static std::vector<double> PlaceAt(double east, double north, double up) {
    const auto place =
        FromLocalFrame({1, 0, 2}, std::array{47.0, 8.0, 400.0}, std::array{east, north, up});
    return {place.begin(), place.end()};
  }

  static double AttitudeError(const Tracker& tracker, int first, const Quaternion<double>& truth) {
    const Triple<double> error =
        ErrorOf(Compose<double>({tracker.mean(first), tracker.mean(first + 1),
                                 tracker.mean(first + 2), tracker.mean(first + 3)},
                                Inverse(truth)));
    return std::sqrt(Dot(error, error));
  }

  std::mt19937 random_{3};
};

TEST_F(BuiltIn, RandomWalk) {
  Tracker tracker(Named("random_walk"));
  double truth = 1e6;
  for (int i = 0; i < 200; ++i)
    tracker.Accept(i, events::Update("sensor", {(truth += Noise(0.1)) + Noise(1)}));
  ExpectAt(tracker, {truth}, 1);
}

TEST_F(BuiltIn, ConstantVelocityAndAcceleration) {
  for (const auto& [name, size, acceleration] : {std::tuple{"constant_velocity_2d", 2, 0.0},
                                                 {"constant_velocity_3d", 3, 0.0},
                                                 {"constant_acceleration_2d", 2, 1.5},
                                                 {"constant_acceleration_3d", 3, 1.5}}) {
    Tracker tracker(Named(name));
    std::vector<double> truth(2 * static_cast<std::size_t>(size));
    for (int i = 0; i <= 200; ++i) {
      const double t = 0.1 * i;
      std::vector<double> fix;
      for (int axis = 0; axis < size; ++axis) {
        truth[axis] = 5e5 + (axis + 1) * t + acceleration * t * t / 2;
        truth[size + axis] = axis + 1 + acceleration * t;
        fix.push_back(truth[axis] + Noise(1));
      }
      tracker.Accept(t, events::Update("fix", fix));
    }
    ExpectAt(tracker, truth, 1.5);
  }
}

TEST_F(BuiltIn, ConstantTurn) {
  Tracker tracker(Named("constant_turn"));
  Plane at;
  for (int i = 0; i <= 200; ++i) {
    at = std::polar(100.0, 0.15 * 0.2 * i);
    tracker.Accept(0.2 * i, events::Update("fix", {at.real() + Noise(1), at.imag() + Noise(1)}));
  }
  ExpectAt(tracker, {at.real(), at.imag(), -0.15 * at.imag(), 0.15 * at.real(), 0.15}, 1.5);
}

// Released from 0 under a steady force, it rings about force / stiffness.
TEST_F(BuiltIn, SpringMass) {
  Tracker tracker(Named("spring_mass"));
  tracker.Accept(0, events::Predict({4}));
  const Plane pole(-0.2, std::sqrt(3.96));
  std::vector<double> truth;
  for (int i = 0; i <= 100; ++i) {
    const Plane ring = Plane(-1, -pole.real() / pole.imag()) * std::exp(pole * (0.05 * i));
    truth = {1 + ring.real(), (ring * pole).real()};
    tracker.Accept(
        0.05 * i,
        i % 2 == 0 ? events::Update("ruler", {truth[0] + Noise(0.05)})
                   : events::Update("accelerometer", {(ring * pole * pole).real() + Noise(0.2)}));
  }
  ExpectAt(tracker, truth, 0.2);
}

TEST_F(BuiltIn, Radar) {
  Tracker tracker(Named("radar"));
  for (int i = 0; i <= 100; ++i) {
    tracker.Accept(0.25 * i,
                   events::Update("radar", {std::hypot(-950 + 95 * 0.25 * i, 1060) + Noise(5)}));
  }
  ExpectAt(tracker, {1425, 95, 1060}, 12);
}

// Round a circle of 5 m, with wheels that read 3% fast.
TEST_F(BuiltIn, DifferentialDriveWithEachSensorAlone) {
  for (const std::string sensor : {"sighting", "radio", "gps"}) {
    v1::Model model = Named("differential_drive");
    model.MergeFrom(ParseModel("origin { latitude: 47 longitude: 8 height: 400 }"));
    Tracker tracker(model);
    tracker.Accept(0, events::Predict({0.95 * 1.03, 1.05 * 1.03}));
    Plane at;
    for (int i = 0; i <= 400; ++i) {
      const double heading = 0.02 * i;
      at = Plane(0, 5) - Plane(0, 5) * std::polar(1.0, heading);
      const Plane landmark = (i % 2 == 0 ? Plane(10, 0) : Plane(0, 10)) - at;
      const Plane anchor = std::array{Plane(-10, -10), Plane(10, -10), Plane(0, 15)}.at(i % 3) - at;
      std::vector<double> fix = PlaceAt(at.real() + Noise(1.5), at.imag() + Noise(1.5), 0);
      fix.pop_back();
      if (std::abs(landmark) < 1) continue;
      tracker.Accept(0.1 * i,
                     sensor == "gps" ? events::Update(sensor, fix)
                     : sensor == "radio"
                         ? events::Update(sensor, {std::abs(anchor) + Noise(0.1)}, {1.0 + i % 3})
                         : events::Update(sensor,
                                          {std::abs(landmark) + Noise(0.1),
                                           std::arg(landmark) - heading + Noise(0.03)},
                                          {1.0 + i % 2}));
    }
    ExpectAt(tracker, {at.real(), at.imag()}, sensor == "gps" ? 1 : 0.2);
  }
}

TEST_F(BuiltIn, DubinsCar) {
  Tracker tracker(Named("dubins_car"));
  tracker.Accept(0, events::Predict({5, std::atan(2.5 / 25)}));
  Plane at;
  for (int i = 0; i <= 100; ++i) {
    const double heading = 3 + 0.04 * i;
    at = Plane(700, 300) - Plane(0, 25) * std::polar(1.0, heading);
    tracker.Accept(0.2 * i, events::Update("compass", {heading + Noise(0.1)}));
    tracker.Accept(events::Update("fix", {at.real() + Noise(1), at.imag() + Noise(1)}));
  }
  ExpectAt(tracker, {at.real(), at.imag(), 7 - 2 * std::numbers::pi}, 1);
}

Quaternion<double> Turned(const Quaternion<double>& q, const Triple<double>& rate, double dt) {
  return Compose(q, FromError<double>({rate[0] * dt, rate[1] * dt, rate[2] * dt}));
}

// It starts upside down, tumbles and is shaken, with a biased gyro. A magnet comes near for 10 s.
TEST_F(BuiltIn, Attitude) {
  v1::SessionSpec spec;
  for (const char* delay : {"gyro_delay", "accel_delay", "mag_delay"})
    (*spec.mutable_parameters())[delay] = 0;
  Tracker tracker(Named("attitude"), spec);
  Quaternion<double> truth = {0, 0.6, 0.8, 0};
  for (int i = 0; i <= 5000; ++i) {
    const double t = 0.01 * i;
    const double vigour = t < 10 ? 0 : 1;
    const Triple<double> rate = {vigour * std::sin(t), vigour * 2 * std::cos(0.7 * t),
                                 vigour * std::sin(1.3 * t)};
    truth = Turned(truth, rate, 0.01);
    const auto [fx, fy, fz] = Rotate(Inverse(truth), {vigour * 3 * std::cos(4 * t), 0, 9.81});
    const auto [mx, my, mz] = Rotate(Inverse(truth), {t > 30 && t < 40 ? 40.0 : 0.0, 20, -40});
    tracker.Accept(t, events::Predict({rate[0] + 0.005 + Noise(0.003), rate[1] + Noise(0.003),
                                       rate[2] - 0.004 + Noise(0.003), fx + Noise(0.05),
                                       fy + Noise(0.05), fz + Noise(0.05)}));
    tracker.Accept(
        events::Update("compass", {}, {mx + Noise(0.4), my + Noise(0.4), mz + Noise(0.4)}));
    if (t > 20) {
      ASSERT_LT(AttitudeError(tracker, 0, truth), 0.05) << t;
    }
  }
}

// It weaves and rolls, from a heading that is 0.3 wrong. GPS alone must find that, and the biases.
TEST_F(BuiltIn, InertialNavigator) {
  for (const char* filter : {"extended {}", "unscented {}"}) {
    v1::Model model = Named("inertial_navigator");
    model.MergeFrom(ParseModel("origin { latitude: 47 longitude: 8 height: 400 } filter {" +
                               std::string(filter) + "}"));
    Tracker tracker(model);
    Quaternion<double> truth = FromError<double>({0, 0, 0.3});
    std::vector<double> at;
    for (int i = 0; i <= 4000; ++i) {
      const double t = 0.02 * i;
      const double midway = t + 0.01;
      at = {300 + 8 * std::sin(0.5 * t), 12 * std::cos(0.3 * t), 20};
      const Triple<double> rate = {0.2 * std::cos(t), 0.1 * std::cos(0.6 * t), 0.1};
      const auto [fx, fy, fz] =
          Rotate(Inverse(Turned(truth, rate, 0.01)),
                 {-2 * std::sin(0.5 * midway), -1.08 * std::cos(0.3 * midway), 9.81});
      tracker.Accept(t, events::Predict({rate[0] + 0.003 + Noise(0.005), rate[1] + Noise(0.005),
                                         rate[2] + Noise(0.005), fx + Noise(0.1), fy + Noise(0.1),
                                         fz + 0.1 + Noise(0.1)}));
      if (i % 10 == 0)
        tracker.Accept(events::Update(
            "gps", PlaceAt(at[0] + Noise(1.5), at[1] + Noise(1.5), at[2] + Noise(3))));
      if (i < 4000) truth = Turned(truth, rate, 0.02);
    }
    ExpectAt(tracker, at, 2);
    EXPECT_LT(AttitudeError(tracker, 6, truth), 0.08) << filter;
    EXPECT_NEAR(tracker.mean(10), 0.003, 0.001) << filter;
    EXPECT_NEAR(tracker.mean(15), 0.1, 0.04) << filter;
  }
}

TEST_F(BuiltIn, LaserLocalization) {
  const v1::Model model = Named("laser_localization");
  const auto is_wall = [&](Plane at) {
    return model.maps(0).rows(
               10 - static_cast<int>(2 * at.imag()))[static_cast<std::size_t>(2 * at.real())] ==
           '#';
  };
  Tracker tracker(model);
  tracker.Accept(0, events::Predict({0.5, 0}));
  Plane at;
  for (int i = 0; i <= 30; ++i) {
    at = Plane(1.5 + 0.15 * i, 2);
    std::vector<double> ranges(180);
    for (int beam = 0; double& range : ranges) {
      while (!is_wall(at + 0.25 + std::polar(range, -1.5621 + 0.017453 * beam))) range += 0.02;
      range = beam++ % 9 == 0 ? HUGE_VAL : range + Noise(0.03);
    }
    tracker.Accept(0.3 * i, events::Update("laser", ranges));
  }
  ExpectAt(tracker, {at.real(), at.imag(), 0}, 0.4);
}

TEST_F(BuiltIn, Corridor) {
  Tracker tracker(Named("corridor"));
  for (int cell = 3; cell <= 11; ++cell) {
    tracker.Accept(events::PredictSteps(1, {1}));
    tracker.Accept(events::Update("eye", {cell % 5 == 2 || cell % 5 == 4 ? 0.0 : 1.0}));
  }
  EXPECT_GT(tracker.mean(1), 0.7);
}

}  // namespace
}  // namespace kalmand
