from setuptools import setup

setup(
    name="kalmand_ros",
    version="0.1.0",
    description="State estimation by kalmand, in place of robot_localization's nodes",
    packages=["kalmand_ros"],
    python_requires=">=3.10",
    install_requires=["pyyaml"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/kalmand_ros"]),
        ("share/kalmand_ros", ["package.xml"]),
        ("share/kalmand_ros/launch", ["launch/kalmand.launch.xml"]),
    ],
    entry_points={"console_scripts": ["kalmand_node = kalmand_ros.main:main"]},
)
