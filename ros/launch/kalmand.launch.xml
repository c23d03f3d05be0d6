<launch>
  <arg name="model" default="ground_vehicle" description="A ready-made model's name, or a file"/>
  <arg name="server" default="" description="HOST:PORT of the fleet's server; with none, the node starts its own"/>
  <arg name="use_sim_time" default="false"/>

  <node pkg="kalmand_ros" exec="kalmand_node" name="kalmand" output="screen">
    <param name="model" value="$(var model)" type="str"/>
    <param name="server" value="$(var server)" type="str"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
